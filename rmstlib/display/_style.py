"""One look for every figure, and figures as HTML."""

import base64
import html
import io
import warnings
from collections.abc import Iterable
from types import MappingProxyType
from typing import Any, NamedTuple, Protocol, TypeAlias

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rmstlib._show import Block, as_html, escape
from rmstlib.display._source_code import Listing

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLOURS = MappingProxyType(
    {
        "control": "#0072B2",
        "treated": "#D55E00",
        "naive": "#777777",
        "km": "#56B4E9",
        "gformula": "#009E73",
        "hajek": "#E69F00",
        "augmented": "#CC79A7",
        "truth": "#000000",
        "fit": "#332288",
        "subgroup": "#009E73",
    }
)
ARMS = ("control", "treated")


def plain(text: object) -> str:
    """A user's text for Matplotlib, which would otherwise read what lies between dollar signs as mathematics."""
    return str(text).replace("$", r"\$")


def with_unit(label: str, unit: str | None) -> str:
    return f"{label} ({plain(unit or 'time units')})"


def axes(ax: Axes | None, height: float = 3.8) -> Axes:
    """`ax`, or new axes on a figure that a notebook will show."""
    if ax is None:
        from matplotlib import pyplot  # only here, so that widgets and reports leave pyplot's figures alone

        ax = pyplot.subplots(figsize=(7, height), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def legend(ax: Axes, **options: Any) -> None:
    ax.legend(**{"fontsize": 9, "framealpha": 0.85, "edgecolor": "none"} | options)


def panels(count: int, height: float = 3.5, left: float = 0.08, under: float = 0.55) -> tuple[Figure, list[Axes]]:
    """A row of axes with fixed margins: an automatic layout would double a widget's redraw time.

    `under` is the room below the axes, in inches.
    """
    figure = Figure(figsize=(9.6, height), dpi=96)
    margins = {"left": left, "right": 0.96, "bottom": under / height, "top": 1 - 0.35 / height, "wspace": 0.36}
    return figure, list(figure.subplots(1, count, squeeze=False, gridspec_kw=margins)[0])


class Picture(NamedTuple):
    figure: Figure
    caption: str

    def html(self) -> str:
        png = io.BytesIO()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # the caption and tables still show the label
            self.figure.savefig(png, format="png", metadata={"Software": None}, pil_kwargs={"compress_level": 3})
        data = base64.b64encode(png.getvalue()).decode()
        return (
            f'<figure class="mathjax_ignore" style="margin:0.5em 0"><img style="max-width:100%" '
            f'alt="{html.escape(self.caption)}" src="data:image/png;base64,{data}">'
            f'<figcaption style="max-width:60em;font-style:italic">{escape(self.caption)}</figcaption></figure>'
        )


class Shows(Protocol):
    def _repr_html_(self) -> str: ...


Piece: TypeAlias = Block | Shows | Picture


def pieces_html(pieces: Iterable[Piece]) -> str:
    def one(piece: Piece) -> str:
        if isinstance(piece, Picture | Listing):
            return piece.html()
        return as_html([piece]) if isinstance(piece, str | pd.DataFrame) else piece._repr_html_()

    return "\n".join(map(one, pieces))
