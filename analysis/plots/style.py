"""What all the figures share: colours, axes, titles and safe labels."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator

from yieldsim.analysis.plots import FIGURE_KINDS
from yieldsim.analysis.plots.figure import Chart
from yieldsim.analysis.reporting.wording import printable
from yieldsim.analysis.storage.files import kind_of, replacing

# The palette of Okabe and Ito, then darker colours from Paul Tol's muted scheme. Past the sixth,
# lines also differ by their dashes.
_COLOURS = (
    *("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00"),
    *("#332288", "#999933", "#882255", "#44AA99", "#000000", "#AA4499"),
)
_DASHES = ("-", "--", ":", "-.")
INK, MUTED, FAINT = "#222222", "#666666", "#E6E6E6"
WIDTH = 9.0


def colour(policies: Sequence[str], name: str) -> str:
    return _COLOURS[policies.index(name) % len(_COLOURS)]


def line(policies: Sequence[str], name: str) -> dict[str, Any]:
    """The look of a policy's line."""
    dashes = _DASHES[policies.index(name) // 6 % len(_DASHES)]
    return {"color": colour(policies, name), "linestyle": dashes, "linewidth": 1.7}


def plain(text: str, width: int = 34) -> str:
    """Wrap a user's words, and keep Matplotlib from reading them as mathematics."""
    # A policy's text has no spaces, so it may also break after a comma or a slash.
    pieces = re.findall(
        rf".{{1,{width - 1}}}?(?:[ /]|,(?![\d ])|$)|.{{1,{width}}}", printable(text)
    )
    lines = [""]
    for piece in pieces:
        if lines[-1] and len(lines[-1] + piece) > width:
            lines.append("")
        lines[-1] += piece
    return "\n".join(line.strip() for line in lines).replace("$", r"\$")


def new_figure(title: str, note: str, height: float) -> Figure:
    """A figure whose title says what to see, with a note on how to read it at the foot."""
    figure = Chart(figsize=(WIDTH, height), facecolor="white")
    figure.set_layout_engine("constrained", w_pad=0.1, h_pad=0.08)
    figure.suptitle(plain(title, 84), x=0.012, ha="left", size=12.5, weight="bold", color=INK)
    figure.supxlabel(plain(note, 135), x=0.012, ha="left", size=8.5, color=MUTED)
    return figure


def tidy(axes: Axes, grid: Any = "both") -> Axes:
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(MUTED)
    axes.tick_params(color=MUTED, labelcolor=INK, labelsize=9)
    axes.grid(axis=grid, color=FAINT, linewidth=0.8)
    axes.set_axisbelow(True)
    return axes


def policy_rows(axes: Axes, names: Sequence[str]) -> None:
    """Give each policy a row, from the top down."""
    axes.set_yticks(range(len(names)), [plain(name) for name in names])
    axes.set_ylim(len(names) - 0.4, -0.75)
    axes.spines["left"].set_visible(False)
    axes.tick_params(axis="y", length=0)


def row_values(axes: Axes, values: Sequence[str], heading: str) -> None:
    """Print a value to the right of each policy's row."""
    place: dict[str, Any] = {"transform": axes.get_yaxis_transform(), "va": "center", "size": 9}
    axes.text(1.02, -0.62, heading, color=MUTED, **place)
    for row, value in enumerate(values):
        axes.text(1.02, row, value, color=INK, **place)


def thousands(axis: Axis, ticks: int = 7) -> None:
    axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{round(value, 9) + 0:,.12g}"))


def legend(beside: Axes | Figure, policies: Sequence[str], names: Sequence[str]) -> None:
    """A key to the policies' lines."""
    handles = [Line2D([], [], **line(policies, name)) for name in names]
    key(beside, handles, [plain(name, 28) for name in names])


def key(beside: Axes | Figure, handles: Sequence[Line2D], labels: Sequence[str]) -> None:
    """A key to the right of some axes, or of all of them."""
    place: dict[str, Any] = {"loc": "outside right center"}
    if isinstance(beside, Axes):
        place = {"loc": "upper left", "bbox_to_anchor": (1.02, 1)}
    drawn = beside.legend(handles, ["name"] * len(labels), frameon=False, fontsize=9, **place)
    for text, label in zip(drawn.get_texts(), labels, strict=True):
        text.set_text(label)  # set afterwards: a label with a leading "_" would be dropped


def height_for_key(names: Sequence[str]) -> float:
    return max(5.0, 1.4 + 0.17 * sum(plain(name).count("\n") + 1.4 for name in names))


def numbered_points(axes: Axes, points: Sequence[tuple[str, float, float, str]]) -> None:
    """Draw each (name, x, y, colour) as a numbered dot, with a key."""
    label: dict[str, Any] = {"ha": "center", "va": "center_baseline", "size": 8, "weight": "bold"}
    keys = []
    for number, (_, across, up, fill) in enumerate(points, 1):
        layer = 3 + 1 / number
        axes.plot(across, up, "o", color=fill, markersize=14, markeredgecolor="white", zorder=layer)
        axes.text(across, up, str(number), color=ink_on(fill), zorder=layer, **label)
        keys.append(Line2D([], [], marker="o", linestyle="", color=fill, markersize=8))
    key(axes, keys, [f"{number}  {plain(point[0])}" for number, point in enumerate(points, 1)])


def ink_on(background: str) -> str:
    """The colour of text that can be read on a background."""
    red, green, blue = to_rgb(background)
    return INK if 0.3 * red + 0.6 * green + 0.1 * blue > 0.55 else "white"


def save_all(figures: Mapping[str, Figure], folder: Path, kind: str) -> list[str]:
    for name, figure in figures.items():
        save(figure, folder / f"{name}.{kind}")
    return [str(folder / f"{name}.{kind}") for name in figures]


def save(figure: Figure, path: Path) -> None:
    kind = kind_of(path, FIGURE_KINDS)
    with replacing(path) as scratch:
        figure.savefig(scratch, format=kind, dpi=140)
