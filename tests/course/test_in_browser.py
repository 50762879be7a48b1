"""A student's first five minutes, in a real JupyterLab."""

from urllib.error import HTTPError
from urllib.request import ProxyHandler, build_opener

import pytest
from playwright.sync_api import expect

from tests.course import browser

PATIENCE = 120_000


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    scratch = tmp_path_factory.mktemp("lab")
    with browser.running_lab(scratch / "my course", scratch) as details:
        yield details


def test_jupyter_listens_on_localhost_and_wants_its_token(lab):
    assert lab["hostname"] == "localhost"
    direct = build_opener(ProxyHandler({}))
    with pytest.raises(HTTPError, match="403"):
        direct.open(f"{lab['url']}api/contents")
    assert direct.open(f"{lab['url']}api/contents?token={lab['token']}").status == 200


def test_a_slider_refits_the_first_lesson(lab):
    browser.require_chromium()
    with browser.opened(lab) as page:
        assert "00_start_here.ipynb" in page.url
        expect(page.locator(".jp-RenderedImage img").first).to_be_visible(timeout=PATIENCE)
        browser.run_all(page)
        last_check = page.locator(".jp-CodeCell", has_text="len(lives)")
        expect(page.locator(".jp-InputPrompt", has_text="[*]")).to_have_count(0, timeout=PATIENCE)
        expect(last_check).to_contain_text("That is everybody", timeout=PATIENCE)

        page.locator(".jp-WindowedPanel-outer").evaluate("panel => panel.scrollTo(0, 0)")
        picture, slider = page.locator(".mortkit-picture"), page.locator(".noUi-handle").first
        expect(slider).to_be_in_viewport(timeout=PATIENCE)
        expect(page.get_by_text("Jupyter news")).to_have_count(0)

        def moves_the_picture(key):
            address, before = picture.get_attribute("src"), picture.screenshot()
            slider.press(key)
            expect(picture).not_to_have_attribute("src", address, timeout=PATIENCE)
            return picture.screenshot() != before

        assert moves_the_picture("ArrowRight")

        # Callbacks may run on another thread, while a cell is drawing mathematics.
        editor = page.locator(".jp-CodeCell .cm-content").nth(1)
        editor.fill(
            "import matplotlib.pyplot as plt\n"
            "for n in range(25): plt.title(f'$x^{{{n}}}$'); plt.gcf().canvas.draw()\n"
            "plt.close(); print('done', 'drawing')"
        )
        editor.press("Control+Enter")
        for key in ["ArrowLeft", "ArrowRight"] * 3:
            assert moves_the_picture(key)
        expect(page.get_by_text("done drawing")).to_be_attached(timeout=PATIENCE)
        expect(page.get_by_text("Median age at death: female")).to_be_attached()
        expect(page.locator('[data-mime-type="application/vnd.jupyter.stderr"]')).to_have_count(0)
