"""One HTML file with its tables and plots inside it, to open with no network."""

import io
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from html import escape
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sonicflow_host.files import replacing

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2430 }
body { max-width: 54em; margin: 2em auto; padding: 0 1em }
h1 { font-size: 1.6em } h2 { font-size: 1.15em; margin: 1.6em 0 0.3em }
table { border-collapse: collapse } svg { width: 100%; max-width: 40em; height: auto }
td { white-space: pre-wrap } h1, p { overflow-wrap: break-word } .scroll { overflow-x: auto }
th, td { text-align: left; padding: 0.25em 1.5em 0.25em 0; border-bottom: 1px solid #dde2e8 }
.verdict { padding: 0.6em 1em; border: 3px solid; border-radius: 6px; font-size: 1.3em }
.verdict { font-weight: 700; color: #ad1f26 } .verdict.passed { color: #136636 }
.wide { font-size: 0.85em } .wide th, .wide td { padding-right: 0.8em }
.whole { white-space: nowrap }
@media print {
  body { font-size: 10pt; margin: 0; max-width: none } .scroll { overflow: visible }
  h2 { break-after: avoid } tr, svg { break-inside: avoid } th, td { padding-right: 0.8em }
}
@media (max-width: 480px) {
  body { margin: 1em auto; padding: 0 0.6em } table { font-size: 13px }
  th, td { padding-right: 0.7em }
}
"""
_MOST_ROOMY_COLUMNS = 8  # a table with more is set smaller, to fit a page
_PLOT_STYLE: dict[Any, Any] = {
    "svg.hashsalt": "sonicflow",  # the same report gives the same bytes
    "svg.fonttype": "none",  # the browser draws the text, with fonts for any script
    "legend.fontsize": "small",
    "text.parse_math": False,  # a user's name with $ in it stays text
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.color": "#e4e8ed",
    "legend.frameon": False,
}


def _cell(text: str) -> str:
    """Escape a cell's text, and keep a browser from breaking a date at its hyphens."""
    return re.sub(r"\d{4}-\d\d-\d\d", r'<span class="whole">\g<0></span>', escape(text))


class Report:
    """Every method takes plain text."""

    def __init__(self, title: str) -> None:
        self._title = escape(title)
        self._blocks: list[str] = []

    def heading(self, text: str) -> None:
        self._blocks.append(f"<h2>{escape(text)}</h2>")

    def paragraph(self, text: str) -> None:
        self._blocks.append(f"<p>{escape(text)}</p>")

    def verdict(self, text: str, passed: bool) -> None:
        tone = "verdict passed" if passed else "verdict"
        self._blocks.append(f'<p class="{tone}">{escape(text)}</p>')

    def table(self, rows: Iterable[Sequence[str]], header: Sequence[str] = ()) -> None:
        def line(tag: str, cells: Sequence[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{_cell(cell)}</{tag}>" for cell in cells) + "</tr>"

        lines = [line("th", header)] if header else []
        lines += [line("td", row) for row in rows]
        style = "scroll wide" if len(header) > _MOST_ROOMY_COLUMNS else "scroll"
        self._blocks.append(f'<div class="{style}"><table>' + "\n".join(lines) + "</table></div>")

    @contextmanager
    def plot(self, heading: str, x_label: str, y_label: str) -> Iterator[Axes]:
        """Draw on the axes inside the block. Labelled lines get a legend."""
        with matplotlib.rc_context(_PLOT_STYLE), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
            # It is drawn small, so that its text can still be read at a phone's width.
            figure = Figure(figsize=(5.0, 2.8), layout="constrained")
            axes = figure.add_subplot(xlabel=x_label, ylabel=y_label)
            yield axes
            if axes.get_legend_handles_labels()[1]:
                axes.legend()
            drawing = io.StringIO()
            figure.savefig(drawing, format="svg", metadata={"Date": None, "Creator": None})
        self.heading(heading)
        self._blocks.append(drawing.getvalue()[drawing.getvalue().index("<svg") :])

    def write(self, path: Path) -> None:
        with replacing(path) as file:
            file.write(
                '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n'
                '<meta name="viewport" content="width=device-width">\n'
                f"<title>{self._title}</title>\n<style>{_STYLE}</style>\n<h1>{self._title}</h1>\n"
                + "\n".join(self._blocks)
                + "\n</html>\n"
            )
