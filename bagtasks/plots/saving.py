"""A plot as the bytes of an image, or as a file. No window system is started."""

import io
from collections.abc import Callable
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from bagtasks.errors import InputError
from bagtasks.plots.canvas import FIGURE_SIZE
from bagtasks.support.files import FilePath, replacing

_DOTS_PER_INCH = 160


def image_format(path: FilePath) -> str:
    if (suffix := Path(path).suffix.lower()) not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path}: cannot tell the format; the name must end in .png, .svg or .pdf")
    return suffix[1:]


def _figure(plot: Callable[[Axes], object], size: tuple[float, float]) -> Figure:
    figure = Figure(size, _DOTS_PER_INCH, layout="constrained")
    plot(figure.add_subplot())
    return figure


def png(plot: Callable[[Axes], object], size: tuple[float, float]) -> bytes:
    """It draws the figure once, where `savefig` first draws it just for the layout."""
    content = io.BytesIO()
    FigureCanvasAgg(_figure(plot, size)).print_png(content)  # type: ignore[no-untyped-call]
    return content.getvalue()


def save_plot(plot: Callable[[Axes], object], path: FilePath) -> None:
    format, content = image_format(path), io.BytesIO()
    _figure(plot, FIGURE_SIZE).savefig(content, format=format, dpi=_DOTS_PER_INCH)
    with replacing(path) as stream:
        stream.write(content.getvalue())
