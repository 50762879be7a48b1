# The environment of pyproject.toml, for conda and Binder. From this folder:
#   conda env create -f environment.yml && conda activate mortkit && mortkit lab
name: mortkit
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - charset-normalizer>=3.3
  - defusedxml>=0.7
  - formulaic>=1.1,<2
  - ipykernel>=6.29
  - ipywidgets>=7.7,<9
  - jupyterlab>=4.1,<5
  - lifelines>=0.29
  - matplotlib-base>=3.8
  - nbclient>=0.10
  - nbformat>=5.9
  - numba>=0.60
  - numpy>=1.26
  - openpyxl>=3.1
  - pandas>=2.2
  - pillow>=10
  - scipy>=1.12
  - statsmodels>=0.14.2
  - threadpoolctl>=3.1
  - tqdm>=4.66
  - xlrd>=2.0.1
  - pip
  - pip:
      - pymort>=2.0.1,<3
      - -e .
