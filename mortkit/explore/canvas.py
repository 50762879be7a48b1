"""A figure whose axes are drawn once, so that each new picture costs only what has changed."""

import io
import struct
import textwrap
import zlib
from collections.abc import Callable
from typing import Any, TypeVar

import matplotlib as mpl
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from mortkit.core import style

T = TypeVar("T")


class Canvas:
    """A kept figure, outside pyplot, so that no notebook front end shows it a second time."""

    def __init__(
        self, backdrop: Callable[[Figure], Any], size: tuple[float, float], dpi: int | None = None
    ) -> None:
        with mpl.rc_context(style.STYLE):
            self.figure = Figure(figsize=size, dpi=dpi)
            self._agg = FigureCanvasAgg(self.figure)
            self.axes = backdrop(self.figure)
            self._agg.draw()
        self.figure.set_layout_engine("none")
        self._backdrop = self._agg.copy_from_bbox(self.figure.bbox)
        self._fixed = {artist for ax in self.figure.axes for artist in ax.get_children()}
        for ax in self.figure.axes:
            ax.set_autoscale_on(False)

    def paint(self, draw: Callable[[Any], T]) -> T:
        """Paint what `draw` adds to the axes over a clean backdrop, and then forget it."""
        try:
            result = draw(self.axes)
            self._agg.restore_region(self._backdrop)
            for artist in sorted(self._added(), key=lambda artist: artist.get_zorder()):
                self.figure.draw_artist(artist)
            return result
        finally:
            for artist in self._added():
                artist.remove()
            for ax in self.figure.axes:
                ax.containers.clear()
                ax.set_prop_cycle(color=style.PALETTE)

    def _added(self) -> list[Any]:
        return [a for ax in self.figure.axes for a in ax.get_children() if a not in self._fixed]

    def png(self) -> bytes:
        """The picture, compressed lightly: it has only to reach the browser."""
        return _quick_png(np.asarray(self._agg.buffer_rgba()))

    def captioned_png(self, above: list[str], below: list[str]) -> bytes:
        """The picture between lines of text, to stand in for the widget in a saved notebook."""
        picture = np.asarray(self._agg.buffer_rgba())
        whole, stream = np.vstack([self._text(above), picture, self._text(below)]), io.BytesIO()
        Image.fromarray(whole).convert("RGB").save(stream, "PNG", compress_level=9)
        return stream.getvalue()

    def _text(self, paragraphs: list[str]) -> np.ndarray:
        inches = self.figure.get_figwidth()
        lines = [line for text in paragraphs for line in textwrap.wrap(text, int(12.6 * inches))]
        strip = Figure(figsize=(inches, 0.2 * len(lines) + 0.1), dpi=self.figure.dpi, facecolor="w")
        text = "\n".join(lines)
        strip.text(0.01, 0.5, text, va="center", size=10, color=style.BLACK, parse_math=False)
        agg = FigureCanvasAgg(strip)
        agg.draw()
        return np.asarray(agg.buffer_rgba())


def _quick_png(rgba: np.ndarray) -> bytes:
    """A PNG with unfiltered rows. Pillow tries filters on each row, and takes 3 times as long."""
    height, width, _ = rgba.shape
    rows = np.pad(rgba.reshape(height, -1), ((0, 0), (1, 0)))  # each row starts with its filter, 0
    chunks = [
        b"IHDR" + struct.pack(">IIBBBBB", width, height, 8, 6, 0, 0, 0),
        b"IDAT" + zlib.compress(rows.data, 1),
        b"IEND",
    ]
    framed = (struct.pack(">I", len(c) - 4) + c + struct.pack(">I", zlib.crc32(c)) for c in chunks)
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)
