"""`mortkit demo`, as a lecturer with a projector meets it."""

import re
from contextlib import suppress
from pathlib import Path
from urllib.error import HTTPError
from urllib.parse import urlsplit
from urllib.request import ProxyHandler, build_opener, url2pathname

import pytest
from playwright.sync_api import TimeoutError as BrowserTimeout
from playwright.sync_api import expect

from mortkit.course import cli, extras
from mortkit.course.demo import demo_arguments
from mortkit.explore.contents import EXHIBITS
from tests.course import browser

PATIENCE = 120_000
# Whatever is off the screen, or does not fit in its own box.
OVERFLOWING = """() => [...document.querySelectorAll(
    ".mortkit-gallery :is(.widget-box, .widget-html, .widget-label, .widget-readout, button, img)"
)].filter(it => {
    const box = it.getBoundingClientRect();
    return box.bottom > innerHeight || box.right > innerWidth
        || it.scrollWidth > it.clientWidth + 1 || it.scrollHeight > it.clientHeight + 2;
}).map(it => `${it.className}: ${it.innerText}`)"""
TALLER = "least => document.querySelector('.mortkit-picture').offsetHeight > least"


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """The page that the browser is sent to, the server's address, and its token."""
    folder = tmp_path_factory.mktemp("private")
    (folder / "marks.png").write_text("the marks")
    (folder / "voila.json").write_text('{"Voila": {"base_url": "/elsewhere/"}}')
    with browser.running_demo(folder, tmp_path_factory.mktemp("demo")) as opened:
        redirect = Path(url2pathname(urlsplit(opened).path)).read_text()
        yield opened, *re.search(r'url=(.*)\?token=(\w*)"', redirect).groups()


def test_it_is_on_localhost_wants_its_token_and_serves_nothing_of_the_folder(demo):
    _, home, token = demo
    assert re.fullmatch(r"http://localhost:\d+/", home)
    assert len(token) >= 32
    direct = build_opener(ProxyHandler({}))
    assert urlsplit(direct.open(home).url).path == "/login"
    for path in ("marks.png", "voila/files/marks.png", "voila/files/gallery.ipynb"):
        with pytest.raises(HTTPError, match=r"40[34]"):
            direct.open(f"{home}{path}?token={token}")


def test_the_gallery_fills_the_screen_and_refits_with_no_code_and_no_network(demo):
    browser.require_chromium()
    opened, home, _ = demo
    with browser.new_page() as page:
        faults = browser.watch(page, home)
        picture = page.locator(".mortkit-picture")

        def shows(title):
            expect(page.get_by_role("heading", name=title, level=1)).to_be_visible(timeout=PATIENCE)
            expect(page.locator(".mortkit-message")).to_have_count(0, timeout=PATIENCE)

        def fits(least_picture=None):
            for width, height in [(1920, 1080), (1280, 720)]:
                page.set_viewport_size({"width": width, "height": height})
                gallery = page.locator(".mortkit-gallery")
                expect(gallery).to_have_js_property("offsetHeight", height, timeout=PATIENCE)
                expect(gallery).to_have_js_property("offsetWidth", width, timeout=PATIENCE)
                with suppress(BrowserTimeout):  # the layout takes a few frames to settle
                    page.wait_for_function(f"({OVERFLOWING})().length == 0", timeout=20_000)
                    if least_picture:
                        page.wait_for_function(TALLER, arg=least_picture * height, timeout=20_000)
                assert page.evaluate(OVERFLOWING) == []
                if least_picture:
                    assert picture.bounding_box()["height"] > least_picture * height

        page.goto(opened)
        expect(page.locator(".mortkit-card")).to_have_count(len(EXHIBITS), timeout=PATIENCE)
        fits()
        assert "import" not in page.inner_text("body")

        # The first has the longest line of numbers, and the second the most controls.
        for title, control in [("The Lexis diagram", "Age label"), ("Between censuses", "Lives")]:
            page.locator(".mortkit-card", has_text=title).click()
            expect(page.get_by_text(control, exact=True)).to_be_visible(timeout=PATIENCE)
            expect(picture).to_have_js_property("naturalWidth", 1620, timeout=PATIENCE)
            fits(least_picture=0.45)
            page.get_by_role("button", name="Contents").click()
            shows("Mortality modelling")

        page.get_by_role("button", name="Next").click()
        expect(page.get_by_text("Median age at death")).to_be_visible(timeout=PATIENCE)
        expect(picture).to_have_js_property("naturalWidth", 1620, timeout=PATIENCE)
        address, before = picture.get_attribute("src"), picture.screenshot()
        slider = page.locator(".noUi-handle").first
        slider.press("ArrowRight")
        expect(picture).not_to_have_attribute("src", address, timeout=PATIENCE)
        assert picture.screenshot() != before

        slider.press("PageDown")  # a presenter's clicker
        shows(EXHIBITS[1].title)
        page.get_by_role("button", name="Previous").click()
        shows(EXHIBITS[0].title)
        page.keyboard.press("f")
        page.wait_for_function("document.fullscreenElement !== null")
        assert faults == []


def test_options_go_to_voila_and_replace_ours(monkeypatch):
    opened = []
    monkeypatch.setattr(cli, "warm", lambda: None)
    monkeypatch.setattr(cli, "open_demo", opened.append)
    assert cli.main(["demo", "--port", "9999", "--Voila.ip=127.0.0.1"]) == 0
    assert opened == [["--port", "9999", "--Voila.ip=127.0.0.1"]]
    assert [a for a in demo_arguments(opened[0]) if ".ip" in a] == ["--Voila.ip=127.0.0.1"]


@pytest.mark.parametrize("command", [["demo"], ["book", "site"]])
def test_a_missing_extra_is_named(command, monkeypatch, capsys):
    monkeypatch.setattr(extras, "find_spec", lambda name: None)
    assert cli.main(command) == 1
    assert f'".[{command[0]}]"' in capsys.readouterr().err
