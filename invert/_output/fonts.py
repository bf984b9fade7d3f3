"""Fonts for users' names in plots, in scripts that Matplotlib's own font lacks."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING

from invert import _checks as check

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@contextlib.contextmanager
def without_glyph_warnings() -> Iterator[None]:
    """Matplotlib warns of each missing letter, even in SVG, which needs none. `choose_fonts` warns once instead."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph \d+ .*missing from|Matplotlib currently does not support")
        yield


def choose_fonts(figure: Figure, keeps_text: bool) -> None:
    """Give each text the installed fonts that have its letters.

    keeps_text: whether the file holds text and not shapes, as SVG does, so that its viewer finds the fonts.
    """
    from matplotlib import font_manager
    from matplotlib.text import Text

    texts = [text for text in figure.findobj(Text) if not text.get_text().isascii()]
    missing = {letter for text in texts for letter in text.get_text() if letter.isprintable()}
    missing -= _letters_in(font_manager.findfont(font_manager.FontProperties()), missing)
    families: list[str] = []
    for font in sorted(font_manager.fontManager.ttflist, key=lambda font: font.name):
        if not missing:
            break
        # The font of last resort has a box for every letter.
        if font.name.startswith("Last Resort"):
            continue
        if found := _letters_in(font.fname, missing):
            families.append(font.name)
            missing -= found
    for text in texts:
        text.set_fontfamily([*text.get_fontfamily(), *families])
    if missing and not keeps_text:
        name = next(text.get_text() for text in texts if missing & set(text.get_text()))
        warnings.warn(
            f"no font that Matplotlib knows has the letters of {check.show(name)}, so they are drawn as boxes; "
            "save the plot as .svg, or install a font that has them and delete Matplotlib's cache of fonts",
            stacklevel=3,
        )


def _letters_in(path: str, letters: set[str]) -> set[str]:
    """Those of the letters that a font has."""
    from matplotlib import font_manager

    try:
        font = font_manager.get_font(path)
    except (OSError, RuntimeError):  # Matplotlib's list may hold a font that has since been removed.
        return set()
    return {letter for letter in letters if font.get_char_index(ord(letter))}
