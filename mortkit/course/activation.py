"""Standing in for the activation of this environment, which start.py spares its user."""

import os
import sysconfig


def activated() -> dict[str, str]:
    """The environment variables under which this Python's programs and kernel are found first."""
    # nbgrader calls `alembic` by name, and a lecturer types `nbgrader` in JupyterLab's terminal.
    path = [sysconfig.get_path("scripts"), os.environ.get("PATH") or os.defpath]
    return {"JUPYTER_PREFER_ENV_PATH": "1", **os.environ, "PATH": os.pathsep.join(path)}
