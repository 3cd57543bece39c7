"""Tables as HTML. Every cell is escaped unless the book itself has marked it as `Html`."""

from html import escape
from numbers import Integral, Real

import numpy as np
import pandas as pd

SIGNS = {"holds": "✓", "fails": "✗", "inconclusive": "?"}


class Html(str):
    """Markup that the book made, as opposed to text."""


class Heading(str):
    """As a row's first cell: the row is this alone, across the whole table."""


class HtmlHeading(Heading, Html):
    pass


def _cell(value: object) -> str:
    if isinstance(value, Html):
        return str(value)
    if isinstance(value, Real) and not isinstance(value, Integral):
        number = float(value)
        if not np.isfinite(number):
            return "–"
        return (f"{number:,.0f}" if 100 <= abs(number) < 1e7 else f"{number:.3g}").replace("-", "−")
    # In spans of their own, two dollar signs cannot pair up as mathematics in a notebook.
    return escape(str(value)).replace("$", "<span>$</span>")


def link(text: str, target: str) -> Html:
    return Html(f'<a href="{escape(target)}">{_cell(text)}</a>')


def _row(values: tuple) -> str:
    if isinstance(values[0], Heading):
        return f'<th scope="rowgroup" colspan="{len(values)}">{_cell(values[0])}</th>'
    return "".join(f"<td>{_cell(value)}</td>" for value in values)


def table_html(table: pd.DataFrame, caption: str = "") -> str:
    head = "".join(f'<th scope="col">{_cell(name)}</th>' for name in table.columns)
    rows = "".join(f"<tr>{_row(row)}</tr>" for row in table.itertuples(index=False))
    title = f'<p class="table-title">{_cell(caption)}</p>' if caption else ""
    note = f"<small>{_cell(table.attrs['note'])}</small>" if "note" in table.attrs else ""
    return (
        f'<div class="results tex2jax_ignore mathjax_ignore">{title}<div tabindex="0">'
        f"<table><thead><tr>{head}</tr></thead><tbody>{rows}</tbody></table></div>{note}</div>"
    )


def folded(content: str, summary: str) -> str:
    """HTML or Markdown `content` behind a line to click; or in the open, without a `summary`."""
    fold = f'<details class="fold"><summary>{_cell(summary)}</summary>\n\n{content}\n\n</details>'
    return fold if summary else content
