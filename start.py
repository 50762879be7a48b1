"""Start the course, or test it.

    python start.py [JupyterLab options]
    python start.py test [pytest options]

The first run makes .venv beside this file and installs into it; later runs need no network.
"""

import sys

if sys.version_info < (3, 11):
    sys.exit(
        "mortkit needs Python 3.11 or newer, and this is Python %d.%d.\n"
        "Install a newer one from https://www.python.org/downloads/ and run this again."
        % sys.version_info[:2]
    )

import os
import re
import signal
import subprocess
import tomllib
from pathlib import Path

root = Path(__file__).resolve().parent
venv = root / ".venv"
python = str(venv / ("Scripts/python.exe" if os.name == "nt" else "bin/python"))
testing = sys.argv[1:2] == ["test"]

# What was installed, and from where: a new pyproject.toml or a moved folder needs it done again.
settings = (root / "pyproject.toml").read_text(encoding="utf-8")
stamp = venv / ("installed-for-tests.txt" if testing else "installed.txt")
wanted = (str(root) + "\n" + settings).encode()
project = tomllib.loads(settings)["project"]
needs = project["dependencies"] + (project["optional-dependencies"]["test"] if testing else [])
names = ["mortkit"] + [re.split(r"[^\w.-]", need)[0] for need in needs]
find = "import sys, importlib.metadata as m; [m.version(name) for name in sys.argv[1:]]"


# No annotations here: Python 2 could not parse them, and would never reach the message above.
def has(*packages):  # type: ignore[no-untyped-def]
    try:
        return (
            subprocess.call([python, "-c", find] + list(packages), stderr=subprocess.DEVNULL) == 0
        )
    except OSError:
        return False


if not (stamp.is_file() and stamp.read_bytes() == wanted and has(*names)):
    sys.stderr.write("Setting up in .venv. The first time takes a few minutes.\n")
    if not has("pip") and subprocess.call([sys.executable, "-m", "venv", str(venv)]):
        sys.exit("Could not make .venv. On Debian or Ubuntu, install the package python3-venv.")
    install = [python, "-m", "pip", "install", "-e", ".[test]" if testing else "."]
    if subprocess.call(install, cwd=root):
        sys.exit("The installation failed; pip says why above. Check the network and try again.")
    for done in (stamp, venv / "installed.txt"):
        done.write_bytes(wanted)

if testing:
    command = ["pytest", "-nauto"] + sys.argv[2:]
else:
    command = ["mortkit", "lab", str(root)] + sys.argv[1:]
signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C is for Jupyter, which asks before it stops
sys.exit(subprocess.call([python, "-m"] + command, cwd=root))
