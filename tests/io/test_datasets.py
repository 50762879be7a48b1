import pytest

import mortkit as mk
from mortkit.core.files import bundled_course

DATA = bundled_course() / "data"


def test_the_catalogue_lists_every_file():
    assert set(mk.datasets.catalogue().index) == {path.stem for path in DATA.glob("*.csv")}


@pytest.mark.parametrize("name", mk.datasets.catalogue().index)
def test_the_readme_gives_each_size_and_column(name):
    frame, readme = mk.datasets.load(name), (DATA / "README.md").read_text(encoding="utf-8")
    assert f"| `{name}` | {len(frame):,} |" in readme
    section = readme.partition(f"## {name}\n")[2].partition("\n## ")[0]
    assert [column for column in frame if f"`{column}`" not in section] == []


def test_an_unknown_name_lists_the_choices():
    with pytest.raises(ValueError, match="'channing'"):
        mk.datasets.load("../pyproject")
