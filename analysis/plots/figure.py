"""A figure that shows itself in a notebook, and finds fonts for its users' words."""

import io
import re
import warnings
from functools import cache
from typing import Any

from matplotlib import font_manager, rcParams
from matplotlib.figure import Figure
from matplotlib.text import Text

from yieldsim.scenarios.errors import InputWarning

_MISSING = re.compile(r"Glyph \d+ .* missing from|Matplotlib currently does not support")


class Chart(Figure):
    def savefig(self, *arguments: Any, **options: Any) -> None:
        lacking = set()
        for text in self.findobj(Text):
            if not (words := text.get_text()).isascii():
                fonts = {each: _font_for(each) for each in words if not each.isspace()}
                lacking |= {each for each, font in fonts.items() if font is None}
                others = {font for font in fonts.values() if font}
                text.set_fontfamily([*rcParams["font.family"], *sorted(others)])
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", _MISSING.pattern)
            super().savefig(*arguments, **options)
        if lacking:
            message = "no installed font has some letters of your names, so figures show boxes."
            warnings.warn(f"{message} Install one, such as Noto Sans.", InputWarning, stacklevel=2)

    def _repr_png_(self) -> bytes:
        self.savefig(image := io.BytesIO(), format="png", dpi=100)
        return image.getvalue()


@cache
def _font_for(letter: str) -> str | None:
    """The family of an installed font that has it: "" for the usual one, and None for none."""
    if font_manager.get_font(font_manager.findfont("sans")).get_char_index(ord(letter)):
        return ""
    for font in font_manager.fontManager.ttflist:
        usable = (
            font.style == "normal" and "Last Resort" not in font.name and "Emoji" not in font.name
        )
        if usable and font_manager.get_font(font.fname).get_char_index(ord(letter)):
            return font.name
    return None
