"""Small pieces of HTML, in which users' text stays text."""

import html
from collections.abc import Sequence

from fdikit._common.text import printable

# Keeps a notebook from reading dollar signs as mathematics.
_NO_MATHEMATICS = 'class="tex2jax_ignore mathjax_ignore"'


def escaped(value: object) -> str:
    """Return any value as HTML text, fit for an attribute too."""
    return html.escape(printable(str(value)))


def html_paragraph(text: str) -> str:
    """Return a paragraph."""
    return f"<p {_NO_MATHEMATICS}>{escaped(text)}</p>"


def html_table(rows: Sequence[Sequence[object]]) -> str:
    """Return a table whose first row holds the titles."""
    lines = (
        "".join(f"<{tag}>{escaped(cell)}</{tag}>" for cell in row)
        for tag, row in zip(["th", *["td"] * len(rows)], rows, strict=False)
    )
    return f"<table {_NO_MATHEMATICS}>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"
