"""One HTML page that works offline, made of sections with text, a table or a plotly figure."""

import html
import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
from plotly.offline import get_plotlyjs
from plotly.utils import PlotlyJSONEncoder

from satloop.files import write_atomically

# The first seven are Okabe and Ito's, which people with colour blindness can tell apart. Each of
# the others is the furthest in CIELAB from those before it that shows on white and on black.
COLOURS = (
    "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#777777", "#77bb00",
    "#8844cc", "#ff1166", "#776600", "#dd9977", "#ee33bb", "#aa99ff", "#aa4444", "#007700",
)  # fmt: skip
DASHES = ("solid", "dash", "dot", "dashdot")
INK, FAINT, ALARM, _GRID, _PAPER = "#1b1f24", "#c5cbd3", "#c21d00", "#e6e9ed", "#ffffff"
_IN_THE_DARK = {
    INK: "#e3e7ec",
    FAINT: "#555e69",
    ALARM: "#ff7b63",
    _GRID: "#2a3038",
    _PAPER: "#14181d",
}

_AXIS = {"gridcolor": _GRID, "zerolinecolor": FAINT, "automargin": True, "exponentformat": "none"}
_LAYOUT = {
    "colorway": COLOURS,
    "paper_bgcolor": _PAPER,
    "plot_bgcolor": _PAPER,
    "font": {"family": "system-ui, sans-serif", "color": INK},
    "modebar": {"bgcolor": _PAPER, "color": FAINT, "activecolor": INK},
    "xaxis": _AXIS | {"separatethousands": True},
    "yaxis": _AXIS | {"exponentformat": "power"},
}


@dataclass(frozen=True)
class Link:
    """A table's cell that leads to the section with that title, if the page has one."""

    text: str
    title: str


@dataclass(frozen=True)
class Section:
    """Everything here is shown as text. The first row of `table` is its header.

    A `sortable` table holds text, numbers and None. It is shown a part at a time, so it may be
    long. The page gives a figure its width, margins and legend, to suit the screen or the paper.
    """

    title: str = ""
    text: str = ""
    table: Sequence[Sequence[object]] = ()
    figure: dict[str, Any] | None = None  # plotly's {"data": ..., "layout": ...}
    code: str = ""
    sortable: bool = False


def label(text: str) -> str:
    """A user's text for use inside a figure, where plotly would read tags and templates."""
    return html.escape(text, quote=False).replace("%{", "%&#123;")


def write_page(
    path: Path, title: str, passed: bool, verdict: str, sections: Sequence[Section]
) -> None:
    loader = jinja2.FileSystemLoader(Path(__file__).parent / "templates")
    environment = jinja2.Environment(loader=loader, autoescape=True)
    environment.policies["json.dumps_function"] = _dumps
    environment.tests["link"] = lambda cell: isinstance(cell, Link)
    text = environment.get_template("page.html").render(
        title=title,
        passed=passed,
        verdict=verdict,
        sections=[each for each in sections if each != Section()],
        anchors=_anchors(sections),
        plotly_js=get_plotlyjs(),
        theme={"layout": _LAYOUT, "dark": _IN_THE_DARK},
    )
    write_atomically(path, text)


def _dumps(value: Any, **_: Any) -> str:
    """plotly's encoder takes arrays, and writes null for what is not finite."""
    return json.dumps(value, cls=PlotlyJSONEncoder, separators=(",", ":"))


def _anchors(sections: Sequence[Section]) -> dict[str, str]:
    titles = dict.fromkeys(each.title for each in sections if each.title)
    words = (re.findall("[a-z]+", title.lower())[:3] for title in titles)
    anchors = ("-".join([*some, str(number)]) for number, some in enumerate(words, 1))
    return dict(zip(titles, anchors, strict=True))
