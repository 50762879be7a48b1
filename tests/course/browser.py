"""JupyterLab in headless Chromium, for the browser test and the explorer benchmark."""

import json
import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


def find_chromium():
    names = ("chromium", "chromium-browser", "google-chrome")
    return os.environ.get("MORTKIT_CHROMIUM") or next(filter(None, map(shutil.which, names)), None)


@contextmanager
def running_lab(course, scratch):
    """`mortkit lab` on a course folder, apart from the user's settings. Yields its details."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    folders = ("JUPYTER_RUNTIME_DIR", "JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "IPYTHONDIR")
    environment = os.environ | {name: str(scratch / name) for name in folders}
    command = ["lab", str(course), "--no-browser", "--allow-root", "--port", str(port)]
    with (scratch / "lab.log").open("w") as log:
        server = subprocess.Popen(
            [sys.executable, "-m", "mortkit", *command], env=environment, stdout=log, stderr=log
        )
    try:
        yield _wait_until_listening(server, scratch)
    finally:
        server.terminate()
        server.wait(60)


def _wait_until_listening(server, scratch):
    deadline = time.monotonic() + 180
    while server.poll() is None and time.monotonic() < deadline:
        try:
            record = next((scratch / "JUPYTER_RUNTIME_DIR").glob("jpserver-*.json"))
            details = json.loads(record.read_text())
            socket.create_connection((details["hostname"], details["port"]), 1).close()
            return details
        except (StopIteration, OSError, ValueError):
            time.sleep(0.2)
    raise RuntimeError(f"JupyterLab did not start:\n{(scratch / 'lab.log').read_text()}")


@contextmanager
def opened(lab, path="", height=720):
    """A page on the lab, once its notebook has a kernel."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_chromium(), args=QUIET)
        page = browser.new_page(viewport={"width": 1280, "height": height})
        page.set_default_timeout(120_000)
        page.goto(f"{lab['url']}{path}?token={lab['token']}")
        page.get_by_text("| Idle").wait_for()
        yield page
        browser.close()


def run_all(page):
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.locator('.lm-Menu-item[data-command="runmenu:run-all"]').click()
