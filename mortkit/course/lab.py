"""Opening a course folder in JupyterLab."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from mortkit.course.activation import activated

FIRST_LESSON = "notebooks/00_start_here.ipynb"


def lab_arguments(folder: Path, extra: Sequence[str]) -> list[str]:
    """JupyterLab's arguments: the first lesson, on localhost, with its token left on."""
    defaults = {
        ("--ServerApp.ip", "--ip"): "localhost",
        ("--ServerApp.root_dir", "--notebook-dir"): str(folder.resolve()),
        ("--LabApp.default_url",): f"/lab/tree/{FIRST_LESSON}",
    }
    return with_defaults(defaults, extra)


def with_defaults(defaults: Mapping[tuple[str, ...], str], extra: Sequence[str]) -> list[str]:
    """The user's options, after each default that they have not set under any of its names."""
    given = {argument.partition("=")[0] for argument in extra}  # Jupyter refuses an option twice
    ours = [f"{names[0]}={value}" for names, value in defaults.items() if given.isdisjoint(names)]
    return [*ours, *extra]


def open_lab(folder: Path, extra: Sequence[str]) -> None:
    """Run JupyterLab until it is shut down."""
    os.environ.update(activated())
    from jupyterlab.labapp import LabApp

    server = LabApp.initialize_server(argv=lab_arguments(folder, extra))
    server.web_app.settings.setdefault("page_config_hook", _without_news)
    server.start()


def _without_news(_handler: object, page: dict[str, Any]) -> dict[str, Any]:
    """Jupyter's question about its news would cover the first explorer."""
    news = "@jupyterlab/apputils-extension:announcements"
    return page | {"disabledExtensions": [*page.get("disabledExtensions", []), news]}
