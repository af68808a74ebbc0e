"""A picture as SVG whose text stays text, so that the reader's browser supplies the fonts."""

import io
import re
import warnings
from collections.abc import Callable
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from homc_jax.analysis.fit_tables import FitTables
from homc_jax.plots._canvas import flag
from homc_jax.plots._text import inches_turned
from homc_jax.report.markup import Picture

WIDTH = 4.3  # inches: one picture fills a phone's width, and two a desktop's
USUAL_LEGEND = 0.45  # inches, for two rows
STYLE = {
    "axes.spines.right": False,
    "axes.spines.top": False,
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
    "font.size": 11,
    "svg.fonttype": "none",
    "svg.hashsalt": "homc",
}


def picture(
    fit: FitTables | None, draw: Callable[[Axes], Any], caption: str = "", height: float = 3.1
) -> Picture:
    """A picture of the data alone has no `fit` to be in doubt about."""
    with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure((WIDTH, height), layout="constrained")
        draw(ax := figure.add_subplot())
        if fit is not None:
            flag(ax, fit)
        figure.set_figheight(
            height + max(map(inches_turned, figure.axes)) + _more_for_legend(figure)
        )
        figure.savefig(text := io.StringIO(), format="svg")
    # A page needs no XML header, no date, and no names for groups, which its pictures would share.
    svg = re.sub(r"<metadata>.*?</metadata>", "", text.getvalue(), count=1, flags=re.S)
    return Picture(re.sub(r'<g id="[^"]*"', "<g", svg[svg.index("<svg") :]), caption)


def _more_for_legend(figure: Figure) -> float:
    """A long legend would otherwise take the room of what it explains."""
    legends = filter(None, (ax.get_legend() for ax in figure.axes))
    tallest = max((x.get_window_extent().height for x in legends), default=0)
    return max(tallest / figure.dpi - USUAL_LEGEND, 0)
