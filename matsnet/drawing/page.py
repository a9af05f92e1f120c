"""How a page becomes one self-contained HTML file."""

import base64
import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from matsnet.core.process.files import write_file
from matsnet.drawing.parts import Page, Plot

MOST_ROWS = 400
WIDE_INCHES, NARROW_INCHES = 7.6, 3.8

INK, MUTED, RULE = "#1d2733", "#5d6b7a", "#dfe4ea"
COLOURS = ["#0072b2", "#d55e00", "#009e73", "#8c8c8c", "#cc79a7", "#e69f00", "#56b4e9", "#1d2733"]  # Okabe and Ito's
_STYLE = {
    "axes.edgecolor": MUTED,
    "axes.labelcolor": INK,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.axisbelow": True,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "font.size": 9,
    "grid.color": RULE,
    "legend.frameon": False,
    "pdf.fonttype": 42,  # publishers refuse the default, Type 3
    "svg.fonttype": "none",
    "svg.hashsalt": "matsnet",
    "text.color": INK,
    "text.parse_math": False,  # a name with $ in it stays text
    "text.usetex": False,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
}


def is_narrow(figure: Figure) -> bool:
    return figure.get_figwidth() < WIDE_INCHES


@contextmanager
def styled() -> Iterator[None]:
    with mpl.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.simplefilter("ignore", UserWarning)  # glyphs that only the browser's fonts have
        yield


def write_page(page: Page, folder: Path, formats: Sequence[str]) -> Path:
    def sources(plot: Plot) -> list[str]:
        """Drawn twice, since a desktop plot shrunk to a phone cannot be read."""
        figures = [Figure((inches, 3), layout="constrained") for inches in (WIDE_INCHES, NARROW_INCHES)]
        for figure in figures:
            plot.draw(figure)
            if isinstance(engine := figure.get_layout_engine(), ConstrainedLayoutEngine):
                engine.execute(figure)  # once, where `savefig` would draw it twice for every format
            figure.set_layout_engine(None)
        for kind in {"png", *formats} if plot.file else ():
            write_file((folder / str(plot.file)).with_suffix(f".{kind}"), _saved(figures[0], kind))
        return [f"data:image/svg+xml;base64,{base64.b64encode(_saved(figure, 'svg')).decode()}" for figure in figures]

    with styled():
        html = _template().render(page=page, sources=sources, most_rows=MOST_ROWS)
    write_file(folder / "report.html", html)
    return folder / "report.html"


def warm_up() -> None:
    """Loads what the first page would wait for."""
    _template()
    figure = Figure((0.2, 0.2))
    figure.text(0, 0, "0")
    with styled():
        _saved(figure, "png")
        _saved(figure, "svg")


@cache
def _template() -> jinja2.Template:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    return templates.get_template("page.jinja")


def _saved(figure: Figure, kind: str) -> bytes:
    data = io.BytesIO()
    options: dict[str, Any] = {"svg": {"metadata": {"Date": None}}, "png": {"pil_kwargs": {"compress_level": 3}}}
    figure.savefig(data, format=kind, dpi=130, **options.get(kind, {}))
    return data.getvalue()
