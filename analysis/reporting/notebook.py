"""Results as a notebook shows them."""

from html import escape
from typing import TYPE_CHECKING

from yieldsim.analysis.reporting.wording import money

if TYPE_CHECKING:
    import pandas as pd


def as_html(table: "pd.DataFrame", *sentences: str) -> str:
    cells = table.to_html(float_format=money, na_rep="", max_rows=40, notebook=True)
    return cells + "".join(f"<p>{escape(each)}</p>" for each in sentences)
