"""A picture as SVG whose text stays text, so that the reader's browser supplies the fonts."""

import io
import re
import warnings

import matplotlib.style
from cycler import cycler
from matplotlib.figure import Figure

from homc_jax.report.markup import Picture

WIDTH = 4.3  # inches: one picture fills a phone's width, and two a desktop's
STYLE = {
    "axes.prop_cycle": cycler(  # Okabe and Ito's colours, which the colour-blind can tell apart
        color=["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"]
    ),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
    "font.size": 9.5,
    "legend.fontsize": 9,
    "svg.fonttype": "none",
    "svg.hashsalt": "homc",
}


def as_svg(picture: Picture) -> str:
    with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure((WIDTH, picture.height), layout="constrained")
        picture.draw(figure.add_subplot())
        figure.savefig(text := io.StringIO(), format="svg")
    # A page needs no XML header, no date, and no names for groups, which its pictures would share.
    svg = re.sub(r"<metadata>.*?</metadata>", "", text.getvalue(), count=1, flags=re.S)
    return re.sub(r'<g id="[^"]*"', "<g", svg[svg.index("<svg") :])
