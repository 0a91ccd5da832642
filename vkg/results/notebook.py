"""The first rows of an answer as an HTML table."""

from collections.abc import Sequence
from html import escape
from typing import assert_never

from vkg.algebra.answers import Field, Note, Statement
from vkg.results.assembly import assembled
from vkg.results.batches import Batch, Cell, cell_kind
from vkg.results.escaping import blank_label, one
from vkg.results.turtle_terms import Abbreviator
from vkg.terms.rdf import Kind

_ROWS = 50
_CHARACTERS = 500
_LEFT = 'style="text-align:left"'


def html_table(statement: Statement, head: Batch, count: int | None) -> str:
    """`head` has the first rows as the database sent them. `count` is that of all rows, if it is known."""
    if statement.form == "ASK":
        return f"<code>{'true' if head else 'false'}</code>"
    names = Abbreviator(statement.prefixes)
    rows = [row for batch in assembled(statement, (b for b in [head[:_ROWS]] if b)) for row in batch]
    heading = "".join(f"<th {_LEFT}>{escape(field.variable)}</th>" for field in statement.fields)
    body = "".join(
        f"<tr>{''.join(f'<td {_LEFT}>{_cell(field, row, names)}</td>' for field in statement.fields)}</tr>"
        for row in rows
    )
    if count == len(rows):
        note = f"{count} row{'' if count == 1 else 's'}"
    else:
        note = f"The first {len(rows)} rows" + (f" of {count:,}" if count else "")
    # The classes keep MathJax from reading the text between two dollar signs as a formula.
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<table><thead><tr>{heading}</tr></thead><tbody>{body}</tbody></table><p>{note}</p></div>"
    )


def html_notes(notes: Sequence[Note]) -> str:
    items = "".join(f"<p><b>Note</b>, {escape(str(note))}</p>" for note in notes)
    return items and f'<div class="tex2jax_ignore mathjax_ignore" role="note">{items}</div>'


def _cell(field: Field, row: Sequence[Cell], names: Abbreviator) -> str:
    text = row[field.value]
    if text is None:
        return ""
    kind = cell_kind(field, row)
    match kind.kind:
        case Kind.BLANK:
            return f"_:{blank_label(text)}"
        case Kind.IRI:
            name = escape(one(names.names, text))
            linkable = text.startswith(("http://", "https://"))
            return (
                f'<a href="{escape(text)}" target="_blank" rel="noreferrer">{name}</a>' if linkable else name
            )
        case Kind.LITERAL:
            shown = escape(text[:_CHARACTERS]) + ("…" if len(text) > _CHARACTERS else "")
            return f"{shown}<small>@{escape(kind.language)}</small>" if kind.language else shown
        case _:
            assert_never(kind.kind)
