"""Text for matplotlib: wrapping, fonts that have its letters, and no reading of `$` as maths."""

import textwrap
from functools import cache
from typing import Any
from unicodedata import east_asian_width

from matplotlib import font_manager

BASE_FAMILY = "DejaVu Sans"  # comes with matplotlib
LIKELY_FAMILIES = ("Noto Sans CJK", "Noto Sans", "Hiragino", "Yu Gothic", "Microsoft YaHei")
STAND_IN = "\N{REPLACEMENT CHARACTER}"
MM_PER_POINT = 25.4 / 72
LETTER_WIDTH = 0.58  # of the font size, on average


def wrapped(text: str, size: float, width: float) -> list[str]:
    """Lines that fit in `width` mm at `size` points. Letters that no font has are replaced."""
    text = " ".join(text.split())
    text = "".join(letter if _family_with(letter) else STAND_IN for letter in text)
    wide = sum(east_asian_width(letter) in "WF" for letter in text) / max(len(text), 1)
    letter_width = size * MM_PER_POINT * (LETTER_WIDTH + wide * (1 - LETTER_WIDTH))
    return textwrap.wrap(text, int(width / letter_width))


def text_options(line: str, bold: bool) -> dict[str, Any]:
    """Keywords for `Axes.text`, for a line that came from `wrapped`."""
    families = list(dict.fromkeys([BASE_FAMILY, *map(_family_with, line)]))
    # Other fonts may have no bold face, and the base font's has fewer letters than its regular.
    bold = bold and all(ord(letter) in _letters(_base_font("bold")) for letter in line)
    weight = "bold" if bold else "normal"
    return {"family": families, "weight": weight, "parse_math": False, "usetex": False}


@cache
def _family_with(letter: str) -> str | None:
    if not letter.isprintable():
        return None
    if ord(letter) in _letters(_base_font("normal")):
        return BASE_FAMILY
    regular = [
        font
        for font in font_manager.fontManager.ttflist
        if (font.style, font.weight) == ("normal", 400) and "Last Resort" not in font.name
    ]
    regular.sort(key=lambda font: (not font.name.startswith(LIKELY_FAMILIES), font.name))
    return next((font.name for font in regular if ord(letter) in _letters(font.fname)), None)


def _base_font(weight: str) -> str:
    return font_manager.findfont(font_manager.FontProperties(family=[BASE_FAMILY], weight=weight))


@cache
def _letters(font_file: str) -> frozenset[int]:
    try:
        return frozenset(font_manager.get_font(font_file).get_charmap())
    except (OSError, RuntimeError):  # matplotlib's list of fonts can be out of date
        return frozenset()
