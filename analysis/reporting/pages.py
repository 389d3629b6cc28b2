"""What the HTML reports share: their templates, and figures that a page holds in itself."""

import base64
import io
from typing import NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined, Template
from matplotlib.figure import Figure


class EmbeddedFigure(NamedTuple):
    url: str  # a data URL that holds the whole drawing
    title: str  # as plain text, for a reader who cannot see the drawing


def template(name: str) -> Template:
    """Load one of the files in `templates/`."""
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    return environment.get_template(name)


def embedded(figure: Figure) -> EmbeddedFigure:
    drawing = io.BytesIO()
    figure.savefig(drawing, format="svg", metadata={"Date": None})
    # The title was wrapped and escaped for Matplotlib.
    title = figure.get_suptitle().replace("\n", " ").replace(r"\$", "$")
    return EmbeddedFigure(data_url("image/svg+xml", drawing.getvalue()), title)


def data_url(media_type: str, content: bytes) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"
