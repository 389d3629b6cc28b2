"""What all the figures share: colours, axes, titles, legends and safe labels.

The width and the heights of figures are in inches.
"""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure, FigureBase, SubFigure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator

from yieldsim.analysis.plots import FIGURE_KINDS
from yieldsim.analysis.plots.figure import Chart
from yieldsim.analysis.reporting.wording import printable
from yieldsim.analysis.storage.files import kind_of, replacing

# Keyword arguments for a Matplotlib call.
DrawingOptions = dict[str, Any]

# Both palettes are safe for colour-blind readers. The second is darker, and is drawn mostly from
# Paul Tol's muted scheme.
_OKABE_ITO_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00")
_DARKER_COLOURS = ("#332288", "#999933", "#882255", "#44AA99", "#000000", "#AA4499")
_COLOURS = _OKABE_ITO_COLOURS + _DARKER_COLOURS
# Many colours are hard to tell apart, so after every six policies the lines change their dashes.
_DASHES = ("-", "--", ":", "-.")
_POLICIES_PER_DASH = 6

INK = "#222222"  # for text and marks
MUTED = "#666666"  # for notes and axes
GREY = "#B5B5B5"  # for data in the background
FAINT = "#E6E6E6"  # for grid lines
WIDTH = 9.0


class NamedPoint(NamedTuple):
    """A policy's dot on a scatter plot."""

    name: str
    x: float
    y: float
    colour: str


def colour(policies: Sequence[str], name: str) -> str:
    """Return the colour of the policy `name`, which its place among `policies` fixes."""
    return _COLOURS[policies.index(name) % len(_COLOURS)]


def line(policies: Sequence[str], name: str) -> DrawingOptions:
    """Return the options with which the line of the policy `name` is drawn."""
    dashes = _DASHES[policies.index(name) // _POLICIES_PER_DASH % len(_DASHES)]
    return {"color": colour(policies, name), "linestyle": dashes, "linewidth": 1.7}


def safe_label(text: str, width: int = 34) -> str:
    """Wrap a user's words at `width` characters, and keep Matplotlib from reading them as maths."""
    # A policy's text has no spaces, so a line may also end after a slash, or after a comma that is
    # not inside a number. A piece with no such place is cut at the width.
    up_to_a_break = rf".{{1,{width - 1}}}?(?:[ /]|,(?![\d ])|$)"
    unbreakable = rf".{{1,{width}}}"
    lines = [""]
    for piece in re.findall(f"{up_to_a_break}|{unbreakable}", printable(text)):
        if lines[-1] and len(lines[-1] + piece) > width:
            lines.append("")
        lines[-1] += piece
    return "\n".join(line.strip() for line in lines).replace("$", r"\$")


def shortened(text: str, width: int) -> str:
    """Cut a user's words to `width` characters, where there is no room to wrap them."""
    return text if len(text) <= width else f"{text[: width - 1]}…"


def new_figure(title: str, note: str, height: float) -> Figure:
    """Start a figure. The title says what to see, and the note at the foot says how to read it."""
    figure = Chart(figsize=(WIDTH, height), facecolor="white")
    figure.set_layout_engine("constrained", w_pad=0.1, h_pad=0.08)
    figure.suptitle(safe_label(title, 84), x=0.012, ha="left", size=12.5, weight="bold", color=INK)
    figure.supxlabel(safe_label(note, 135), x=0.012, ha="left", size=8.5, color=MUTED)
    return figure


def upper_and_lower(figure: Figure, heights: tuple[float, float]) -> tuple[SubFigure, SubFigure]:
    """Split a figure in two, so that long labels in one part do not narrow the other's axes."""
    grid = figure.add_gridspec(2, height_ratios=heights)
    return figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])


def tidy(axes: Axes, grid: Literal["both", "x", "y"] = "both") -> Axes:
    """Give some axes the common look, with grid lines at the ticks of `grid`, and return them."""
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(MUTED)
    axes.tick_params(color=MUTED, labelcolor=INK, labelsize=9)
    axes.grid(axis=grid, color=FAINT, linewidth=0.8)
    axes.set_axisbelow(True)
    return axes


def label_rows(axes: Axes, names: Sequence[str]) -> None:
    """Label a row for each policy. The rows are at y = 0, 1, 2 and so on, from the top down."""
    axes.set_yticks(range(len(names)), [safe_label(name) for name in names])
    axes.set_ylim(len(names) - 0.4, -0.75)
    axes.spines["left"].set_visible(False)
    axes.tick_params(axis="y", length=0)


def height_of_rows(names: Sequence[str]) -> float:
    """Return the least height in which `label_rows` can label these names."""
    most_lines = max(safe_label(name).count("\n") + 1 for name in names)
    return len(names) * (0.1 + 0.14 * most_lines)


def print_row_values(axes: Axes, values: Sequence[str], heading: str) -> None:
    """Print a column of values, under a heading, to the right of the rows of `label_rows`."""
    placement: DrawingOptions = {"transform": axes.get_yaxis_transform(), "va": "center", "size": 9}
    axes.text(1.02, -0.62, heading, color=MUTED, **placement)
    for row, value in enumerate(values):
        axes.text(1.02, row, value, color=INK, **placement)


def thousands(axis: Axis, ticks: int = 7) -> None:
    """Give an axis about `ticks` round ticks at most, with commas between the thousands."""

    def tick_label(value: float, _position: int) -> str:
        return f"{round(value, 9) + 0:,.12g}"  # adding 0 turns a negative zero into zero

    axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(FuncFormatter(tick_label))


def policy_legend(beside: Axes | FigureBase, policies: Sequence[str], names: Sequence[str]) -> None:
    """Add a legend for the lines of the policies in `names`, in that order."""
    handles = [Line2D([], [], **line(policies, name)) for name in names]
    legend(beside, handles, [safe_label(name, 28) for name in names])


def legend(beside: Axes | FigureBase, handles: Sequence[Line2D], labels: Sequence[str]) -> None:
    """Add a legend to the right of some axes, or of a whole figure."""
    placement: DrawingOptions
    if isinstance(beside, Axes):
        placement = {"loc": "upper left", "bbox_to_anchor": (1.02, 1)}
    else:
        placement = {"loc": "outside right center"}
    # Matplotlib drops a label that starts with "_", so the real labels are set afterwards.
    placeholders = ["name"] * len(labels)
    drawn = beside.legend(handles, placeholders, frameon=False, fontsize=9, **placement)
    for text, label in zip(drawn.get_texts(), labels, strict=True):
        text.set_text(label)


def height_for_legend(names: Sequence[str]) -> float:
    """Return a figure's height, such that a legend of these names fits beside its axes."""
    lines_with_gaps = sum(safe_label(name).count("\n") + 1.4 for name in names)
    return max(5.0, 1.4 + 0.17 * lines_with_gaps)


def numbered_points(axes: Axes, points: Sequence[NamedPoint]) -> None:
    """Draw each point as a numbered dot, and add a legend that gives each number its name."""
    font: DrawingOptions = {"ha": "center", "va": "center_baseline", "size": 8, "weight": "bold"}
    handles = []
    labels = []
    for number, (name, x, y, fill) in enumerate(points, start=1):
        layer = 3 + 1 / number  # where dots overlap, the earlier one is on top
        axes.plot(x, y, "o", color=fill, markersize=14, markeredgecolor="white", zorder=layer)
        axes.text(x, y, str(number), color=_text_colour_on(fill), zorder=layer, **font)
        handles.append(Line2D([], [], marker="o", linestyle="", color=fill, markersize=8))
        labels.append(f"{number}  {safe_label(name)}")
    legend(axes, handles, labels)


def _text_colour_on(background: str) -> str:
    red, green, blue = to_rgb(background)
    brightness = 0.3 * red + 0.6 * green + 0.1 * blue
    return INK if brightness > 0.55 else "white"


def save_all(figures: Mapping[str, Figure], folder: Path, kind: str) -> list[str]:
    """Save each figure in `folder` under its name, in the format `kind`, and return the paths."""
    paths = []
    for name, figure in figures.items():
        path = folder / f"{name}.{kind}"
        save(figure, path)
        paths.append(str(path))
    return paths


def save(figure: Figure, path: Path) -> None:
    """Save a figure in the format that the file's ending names."""
    kind = kind_of(path, FIGURE_KINDS)
    with replacing(path) as temporary:
        figure.savefig(temporary, format=kind, dpi=140)
