"""Draw the manual's pictures, by running the commands and the code of the pages that show them.

python -m benchmarks.pictures [NAME ...]
"""

import shutil
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

from benchmarks.documents import DOCS, run_page

# By the picture's name in docs/images: its page, and the file that running the page makes
PICTURES = {
    "first-comparison": ("tutorials/first-comparison.md", "first/plots/revenue.png"),
    "one-flight": ("tutorials/one-flight.md", "limits.png"),
    "fit": ("tutorials/your-spreadsheets.md", "fit.png"),
    "what-if": ("guides/what-if.md", "seats/sweep.png"),
    "revenue-target": ("guides/revenue-target.md", "safe/plots/shortfall.png"),
    "overbooking": ("guides/overbooking.md", "overbooked/plots/denials.png"),
    "one-departure": ("guides/one-departure.md", "departure.png"),
    "hotel-history": ("guides/hotel-history.md", "hotel.png"),
    "backtest": ("guides/backtest.md", "season/plots/gain.png"),
    "rival": ("guides/rival.md", "offer/plots/rivals.png"),
    "shock": ("guides/shock.md", "slump/plots/recovery-slump.png"),
    "own-model": ("guides/own-model.md", "scarcity.png"),
    "own-forecaster": ("guides/own-forecaster.md", "forecasts.png"),
    "train-an-agent": ("guides/train-an-agent.md", "agent.png"),
}


def draw(name: str) -> None:
    page, made = PICTURES[name]
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        run_page(DOCS / page)
        shutil.copyfile(Path(made), DOCS / "images" / f"{name}.png")


if __name__ == "__main__":
    for picture in sys.argv[1:] or PICTURES:
        draw(picture)
