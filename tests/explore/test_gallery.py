import io
import re

import pytest
from PIL import Image

import mortkit as mk
from mortkit.core.files import bundled_course
from mortkit.course import notebooks
from mortkit.explore.contents import EXHIBITS
from mortkit.explore.gallery import Gallery


def test_every_explorer_is_in_the_gallery_once():
    names = sorted(name for name in mk.explore.__all__ if name.islower())
    assert sorted(exhibit.name for exhibit in EXHIBITS) == names, "see mortkit/explore/contents.py"
    assert len({exhibit.title for exhibit in EXHIBITS}) == len(names)


def test_each_is_listed_in_order_under_a_lesson_that_uses_it():
    assert sorted(EXHIBITS, key=lambda exhibit: exhibit.lesson) == EXHIBITS
    for exhibit in EXHIBITS:
        (lesson,) = notebooks.find(bundled_course() / "notebooks", [str(exhibit.lesson)])
        assert re.search(rf"explore\.{exhibit.name}\(", lesson.read_text("utf-8")), exhibit.name


def test_an_explorer_is_made_when_chosen_and_keeps_its_settings():
    gallery = Gallery()
    contents = gallery.stage.children
    assert gallery.explorers == {}
    gallery.buttons["starting_age"].click()
    (explorer,) = gallery.explorers.values()
    assert gallery.stage.children == (explorer.widget,)
    assert "Where to start" in gallery.heading.value
    explorer.inputs["start"].value = 70
    gallery.home.click()
    assert gallery.stage.children == contents
    gallery.buttons["starting_age"].click()
    assert gallery.stage.children == (explorer.widget,)
    assert explorer.values == {"start": 70}


def test_previous_and_next_go_round_by_way_of_the_contents():
    gallery, seen = Gallery(), []
    for button in [gallery.next] * 2 + [gallery.previous] * 3 + [gallery.next]:
        button.click()
        seen.append(gallery.showing)
    assert seen == [EXHIBITS[0], EXHIBITS[1], EXHIBITS[0], None, EXHIBITS[-1], None]


def test_an_explorer_that_cannot_be_made_says_why_and_is_tried_again(monkeypatch):
    def broken():
        raise OSError("no <file>")

    gallery = Gallery()
    with monkeypatch.context() as patch:
        patch.setattr(mk.explore, EXHIBITS[0].name, broken)
        gallery.next.click()
    assert "OSError: no &lt;file&gt;" in gallery.stage.children[0].value
    gallery.buttons[EXHIBITS[0].name].click()
    assert gallery.stage.children == (gallery.explorers[EXHIBITS[0].name].widget,)


@pytest.mark.parametrize("name", ["starting_age", "smoothing"])
def test_a_sharper_picture_has_more_pixels_and_the_same_numbers(name):
    explorer = getattr(mk.explore, name)()
    readout = explorer.readout
    assert Image.open(io.BytesIO(explorer.png)).width == 900
    assert Image.open(io.BytesIO(explorer.sharpen(180).png)).width == 1620
    assert Image.open(io.BytesIO(explorer.snapshot())).width == 1620
    assert explorer.readout == readout
