"""Fonts for labels that matplotlib's own font cannot draw, such as Japanese or Thai ones."""

import logging
from collections.abc import Sequence
from functools import cache

from matplotlib import font_manager
from matplotlib.text import Text

_DEFAULT_FONT = "DejaVu Sans"


@cache
def _characters(path: str) -> frozenset[int]:
    try:
        return frozenset(font_manager.get_font(path).get_charmap())
    except (OSError, RuntimeError):
        return frozenset()


@cache
def _family_with(character: str) -> str | None:
    """The first installed family that has it. "Last Resort" has only a box for each."""
    fonts = sorted(
        font_manager.fontManager.ttflist, key=lambda font: (font.name != _DEFAULT_FONT, font.name)
    )
    upright = (font for font in fonts if font.style == "normal" and "Last Resort" not in font.name)
    return next((font.name for font in upright if ord(character) in _characters(font.fname)), None)


@cache
def _say_once(note: str) -> None:
    logging.getLogger("bayeslobster").warning("Note: %s", note)


def use_fonts_for(texts: Sequence[Text]) -> str:
    """Give a figure's text whatever fonts it needs.

    The result is a note if some of it can be drawn by none.
    """
    characters = {
        character for text in texts for character in text.get_text() if not character.isascii()
    }
    families = {character: _family_with(character) for character in characters}
    extra = {family for family in families.values() if family and family != _DEFAULT_FONT}
    if extra:
        for text in texts:
            text.set_fontfamily([_DEFAULT_FONT, *sorted(extra)])
    if None not in families.values():
        return ""
    _say_once(
        "no installed font can draw some labels, so the figures show boxes. Install one, such as "
        "Noto Sans CJK."
    )
    labels = dict.fromkeys(
        " ".join(text.get_text().split())
        for text in texts
        if any(families.get(character, _DEFAULT_FONT) is None for character in text.get_text())
    )
    return (
        "No installed font can draw these labels, which the figure shows as boxes: "
        f"{'; '.join(labels)}."
    )
