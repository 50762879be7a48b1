"""start.py, environment.yml and the wheel."""

import os
import runpy
import shutil
import signal
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest
import yaml

from mortkit.course.folder import PARTS

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]


def test_environment_yml_matches_pyproject():
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    # conda's matplotlib would bring Qt with it.
    wanted = [need.replace("matplotlib", "matplotlib-base") for need in PROJECT["dependencies"]]
    *from_pip, itself = pip["pip"]
    assert itself == "-e ."
    assert sorted(conda + from_pip) == sorted(
        [f"python{PROJECT['requires-python']}", *wanted, "pip"]
    )


def test_the_wheel_lays_out_a_working_course_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", str(tmp_path)]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    # What `book` and `demo` read, and that is not Python.
    inside = tmp_path / "site" / "mortkit"
    for home, packed in {"docs": "_course/docs", "mortkit/course": "course"}.items():
        for suffix in ("md", "png", "css", "js", "html", "j2", "json"):
            for path in (ROOT / home).rglob(f"*.{suffix}"):
                assert (inside / packed / path.relative_to(ROOT / home)).is_file()
    script = """
import mortkit as mk
from mortkit.course.cli import main
from mortkit.experience._kernels import sweep
main(["init", "course"])
print(mk.__file__, bool(mk.check("00.2", 7.53)), len(mk.datasets.load("thoro")))
print(len(sweep.stats.cache_hits), len(sweep.stats.cache_misses))
"""

    def run():
        environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
        command = [sys.executable, "-c", script]
        return subprocess.check_output(
            command, cwd=tmp_path, env=environment, text=True
        ).splitlines()

    assert run()[-2:] == [f"{tmp_path / 'site/mortkit/__init__.py'} True 2470", "0 1"]
    assert run()[-1] == "1 0"  # the kernel was compiled once, at set-up

    def files(folder):
        paths = (path for part in PARTS for path in (folder / part).rglob("*.*") if path.is_file())
        return {p.relative_to(folder): p.read_bytes() for p in paths if ".ipynb_" not in str(p)}

    assert files(tmp_path / "course") == files(ROOT)


def test_importing_mortkit_leaves_the_heavy_libraries_for_later():
    script = "import sys, mortkit; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert {"numba", "matplotlib", "lifelines", "scipy", "ipywidgets"}.isdisjoint(loaded)


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Runs a copy of start.py with a pretend Python, and returns the commands that it gave."""
    for name in ("start.py", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path)
    monkeypatch.setattr(signal, "signal", lambda *_: None)

    def run(*arguments, pip_status=0):
        commands = []

        def call(command, **_):
            if command[1] == "-c":
                return int(not (tmp_path / ".venv").exists())
            commands.append(command[2:])
            (tmp_path / ".venv").mkdir(exist_ok=True)
            return pip_status if command[2] == "pip" else 0

        monkeypatch.setattr(subprocess, "call", call)
        monkeypatch.setattr(sys, "argv", ["start.py", *arguments])
        with pytest.raises(SystemExit) as stopped:
            runpy.run_path(str(tmp_path / "start.py"))
        return stopped.value.code or commands

    return run


def test_start_installs_once_and_passes_arguments_on(start, tmp_path):
    lab = ["mortkit", "lab", str(tmp_path.resolve())]
    assert start() == [
        ["venv", str(tmp_path.resolve() / ".venv")],
        ["pip", "install", "-e", "."],
        lab,
    ]
    assert start("--port", "9999") == [[*lab, "--port", "9999"]]
    assert start("test", "-x") == [["pip", "install", "-e", ".[test]"], ["pytest", "-nauto", "-x"]]
    assert (start("test"), start()) == ([["pytest", "-nauto"]], [lab])
    with (tmp_path / "pyproject.toml").open("a") as settings:
        settings.write("# changed\n")
    assert start()[0][0] == "pip"


def test_a_failed_installation_is_tried_again(start):
    assert "Check the network" in start(pip_status=1)
    assert start()[0][0] == "pip"


def test_an_old_python_gets_a_plain_message(start, monkeypatch):
    with monkeypatch.context() as old:
        old.setattr(sys, "version_info", (3, 9, 0))
        message = start()
    assert "needs Python 3.11 or newer, and this is Python 3.9" in message
