"""Key press to new picture, in JupyterLab in Chromium, beside `interact` with pyplot.

    python -m benchmarks.explorers [name ...]

The peer has the same controls, and calls the explorer's own functions to fit and to draw.
"""

import statistics
import sys
import tempfile
from pathlib import Path
from typing import Any

import ipywidgets as widgets
import matplotlib.pyplot as plt
from nbformat.v4 import new_code_cell, new_notebook

import mortkit as mk
from mortkit.course import notebooks
from mortkit.explore.threads import one_thread
from tests.course import browser

WARM_UP, PRESSES = 4, 16

# The clock runs in the page, from the key going down to the frame after the picture is decoded.
WATCH = """cell => {
    const old = cell.querySelector("img").src;
    window.waited = new Promise(done => document.addEventListener("keydown", key => {
        const watcher = new MutationObserver(() => {
            const picture = cell.querySelector("img");
            if (!picture || picture.src === old) return;
            watcher.disconnect();
            picture.decode().then(
                () => requestAnimationFrame(() => done(performance.now() - key.timeStamp)));
        });
        watcher.observe(cell, {subtree: true, childList: true, attributeFilter: ["src"]});
    }, {capture: true, once: true}));
}"""


def with_interact(explorer: mk.explore.Explorer) -> None:
    """Show the explorer as it would usually be written."""
    sliders = {
        name: widgets.fixed(control.value)
        if isinstance(control, mk.explore.NewSample)
        else control.widget()
        for name, control in explorer.controls.items()
    }

    def show(**values: Any) -> None:
        with one_thread():  # so that the fit costs both sides the same
            readout = explorer.draw(explorer.backdrop(plt.figure(figsize=explorer.size)), **values)
        plt.show()
        print(readout)

    mk.use_style()
    widgets.interact(show, **sliders)


def median_waits(lab: dict[str, Any], name: str) -> list[float]:
    """Milliseconds for mortkit and for the peer, whose presses take turns."""
    sources = [
        f"import mortkit as mk\nmk.explore.{name}()",
        f"import sys; sys.path.append({str(Path(__file__).parents[1])!r})\n"
        "from benchmarks.explorers import with_interact\n"
        f"with_interact(mk.explore.{name}())",
    ]
    notebook = notebooks.tidy(new_notebook(cells=[new_code_cell(source) for source in sources]))
    notebooks.save(Path(lab["root_dir"], f"{name}.ipynb"), notebooks.as_text(notebook).encode())
    waits: list[list[float]] = [[], []]
    with browser.opened(lab, f"lab/workspaces/{name}/tree/{name}.ipynb", height=1600) as page:
        browser.run_all(page)
        cells = [page.locator(".jp-CodeCell").nth(place) for place in range(2)]
        for cell in cells:
            cell.locator("img").wait_for()
        for press in range(WARM_UP + PRESSES):
            for cell, times in zip(cells, waits, strict=True):
                page.wait_for_timeout(150)
                cell.evaluate(WATCH)
                key = "ArrowLeft" if press % 2 else "ArrowRight"
                cell.locator(".noUi-handle").first.press(key)
                times.append(page.evaluate("window.waited"))
        # A kernel that is left running would slow those after it.
        address, token = f"{lab['url']}api/sessions", {"Authorization": f"token {lab['token']}"}
        for session in page.request.get(address, headers=token).json():
            page.request.delete(f"{address}/{session['id']}", headers=token)
    return [statistics.median(times[WARM_UP:]) for times in waits]


def main(names: list[str]) -> None:
    if browser.find_chromium() is None:
        print("Skipped: this needs Chromium on PATH, or MORTKIT_CHROMIUM set to a Chrome.")
        return
    print("explorer              mortkit  interact  times faster")
    with (
        tempfile.TemporaryDirectory() as scratch,
        browser.running_lab(Path(scratch, "course"), Path(scratch)) as lab,
    ):
        rows = []
        for name in names or [name for name in mk.explore.__all__ if name.islower()]:
            ours, theirs = median_waits(lab, name)
            rows.append((ours, theirs, theirs / ours))
            print(f"{name:20} {ours:5.0f} ms {theirs:6.0f} ms {theirs / ours:13.1f}", flush=True)
    ours, theirs, ratio = map(statistics.median, zip(*rows, strict=True))
    print(f"{'median':20} {ours:5.0f} ms {theirs:6.0f} ms {ratio:13.1f}")


if __name__ == "__main__":
    main(sys.argv[1:])
