"""Opening a course folder in JupyterLab."""

import os
from collections.abc import Sequence
from pathlib import Path

FIRST_LESSON = "notebooks/00_start_here.ipynb"


def lab_arguments(folder: Path, extra: Sequence[str]) -> list[str]:
    """JupyterLab's arguments: the first lesson, on localhost, with its token left on."""
    defaults = {
        ("--ServerApp.ip", "--ip"): "localhost",
        ("--ServerApp.root_dir", "--notebook-dir"): str(folder.resolve()),
        ("--LabApp.default_url",): f"/lab/tree/{FIRST_LESSON}",
        # Otherwise a question about Jupyter's news covers the lesson, and needs the network.
        ("--LabApp.news_url",): "None",
    }
    given = {argument.partition("=")[0] for argument in extra}  # Jupyter refuses an option twice
    ours = [f"{names[0]}={value}" for names, value in defaults.items() if given.isdisjoint(names)]
    return [*ours, *extra]


def open_lab(folder: Path, extra: Sequence[str]) -> None:
    """Run JupyterLab until it is shut down."""
    # This environment's kernel must win over any "python3" installed for the user.
    os.environ.setdefault("JUPYTER_PREFER_ENV_PATH", "1")
    from jupyterlab.labapp import LabApp

    LabApp.launch_instance(argv=lab_arguments(folder, extra))
