"""Records the README's animation: a real explorer, dragged in JupyterLab in Chromium.

python -m docs.record_explorer
"""

import io
import tempfile
from pathlib import Path

from nbformat.v4 import new_code_cell, new_notebook
from PIL import Image
from playwright.sync_api import expect

from mortkit.course import notebooks
from tests.course import browser


def record(lab: dict) -> list[Image.Image]:
    notebook = new_notebook(cells=[new_code_cell("import mortkit as mk\nmk.explore.censoring()")])
    text = notebooks.as_text(notebooks.tidy(notebook))
    notebooks.save(Path(lab["root_dir"], "drag.ipynb"), text.encode())
    frames = []
    with browser.opened(lab, "lab/tree/drag.ipynb", height=900) as page:
        page.keyboard.press("Control+b")  # hides the side bar
        browser.run_all(page)
        explorer, picture = page.locator(".mortkit-explorer"), page.locator(".mortkit-picture")
        picture.wait_for()
        area = explorer.bounding_box() | {"width": 910}
        for slider, presses in ((0, 12), (2, 12)):
            for _ in range(presses):
                before = picture.get_attribute("src")
                explorer.locator(".noUi-handle").nth(slider).press("ArrowRight")
                expect(picture).not_to_have_attribute("src", before, timeout=60_000)
                page.wait_for_timeout(300)
                frames.append(Image.open(io.BytesIO(page.screenshot(clip=area))).convert("RGB"))
    return frames


if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory() as scratch,
        browser.running_lab(Path(scratch, "course"), Path(scratch)) as details,
    ):
        frames = record(details)
    frames = [frame.quantize(64, dither=Image.Dither.NONE) for frame in frames]
    first, *rest = frames + frames[-2:0:-2]
    target = Path(__file__).with_name("explorer.gif")
    first.save(target, save_all=True, append_images=rest, duration=180, loop=0, optimize=True)
