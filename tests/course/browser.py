"""Headless Chromium and the servers that it visits, for the tests and the explorer benchmark."""

import json
import os
import re
import shlex
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


def find_chromium():
    names = ("chromium", "chromium-browser", "google-chrome")
    return os.environ.get("MORTKIT_CHROMIUM") or next(filter(None, map(shutil.which, names)), None)


def require_chromium():
    if find_chromium() is None:
        reason = "Chromium is not on PATH. Install it, or set MORTKIT_CHROMIUM to a Chrome."
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@contextmanager
def _running(command, scratch, cwd=None, **variables):
    """A command that serves, on a free port and apart from the user's settings."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    folders = ("JUPYTER_RUNTIME_DIR", "JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "IPYTHONDIR")
    environment = os.environ | {name: str(scratch / name) for name in folders}
    command = [sys.executable, "-m", "mortkit", *command, "--port", str(port)]
    with (scratch / "server.log").open("w") as log:
        server = subprocess.Popen(
            command, cwd=cwd, env=environment | variables, stdout=log, stderr=log
        )
    try:
        yield server
    finally:
        server.terminate()
        server.wait(60)


def _wait_for(find, server, scratch):
    deadline = time.monotonic() + 300
    while server.poll() is None and time.monotonic() < deadline:
        try:
            return find()
        except (StopIteration, OSError, ValueError):
            time.sleep(0.2)
    raise RuntimeError(f"The server did not start:\n{(scratch / 'server.log').read_text()}")


@contextmanager
def running_lab(course, scratch):
    """`mortkit lab` on a course folder. Yields its details."""

    def details():
        record = next((scratch / "JUPYTER_RUNTIME_DIR").glob("jpserver-*.json"))
        found = json.loads(record.read_text())
        socket.create_connection((found["hostname"], found["port"]), 1).close()
        return found

    with _running(["lab", str(course), "--no-browser", "--allow-root"], scratch) as server:
        yield _wait_for(details, server, scratch)


@contextmanager
def running_demo(folder, scratch):
    """`mortkit demo`, started in a folder. Yields the address that it gives the user's browser."""
    # This browser only prints what it is asked to open.
    printer = f"{shlex.quote(sys.executable)} -c 'import sys; print(\"Opened\", sys.argv[1])' %s"

    def address():
        return next(re.finditer(r"Opened (\S+)\n", (scratch / "server.log").read_text()))[1]

    with _running(["demo"], scratch, folder, BROWSER=printer) as server:
        yield _wait_for(address, server, scratch)


@contextmanager
def new_page(height=720):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_chromium(), args=QUIET)
        page = browser.new_page(viewport={"width": 1280, "height": height})
        page.set_default_timeout(120_000)
        yield page
        browser.close()


def watch(page, home):
    """A list that gathers the page's errors, and each request beyond `home`, which is stopped."""
    faults = []

    def stop(route):
        faults.append(route.request.url)
        route.abort()

    page.route(lambda url: not url.startswith((home, "file:")), stop)
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("console", lambda said: faults.append(said.text) if said.type == "error" else None)
    return faults


@contextmanager
def opened(lab, path="", height=720):
    """A page on the lab, once its notebook has a kernel."""
    with new_page(height) as page:
        page.goto(f"{lab['url']}{path}?token={lab['token']}")
        page.get_by_text("| Idle").wait_for()
        yield page


def run_all(page):
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.locator('.lm-Menu-item[data-command="runmenu:run-all"]').click()
