"""The printer writes a statement tree as text. It knows no dialect."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import groupby
from typing import Any, NamedTuple

from vkg.limits import checkpoint
from vkg.sql import tree
from vkg.sql.spellings import AND, OR, layout
from vkg.sql.tree import Node, Sql

_STEP = "  "
# A list of outputs or of conditions that is this wide takes one line for each.
_OUTPUTS_WIDTH = 90
_CONDITIONS_WIDTH = 80
_GAP_WIDTH = 49


class Gapped(NamedTuple):
    """The parameter `numbers[i]` belongs between `texts[i]` and the next text."""

    texts: tuple[str, ...]
    numbers: tuple[int, ...]

    def filled(self, arguments: Sequence[str]) -> str:
        pieces = [""] * (2 * len(self.texts) - 1)
        pieces[::2] = self.texts
        pieces[1::2] = [arguments[number] for number in self.numbers]
        return "".join(pieces)


def text(node: Node) -> str:
    """The tree must have no parameter."""
    return "".join(_pieces(node))


def operand(sql: Sql, least: int) -> str:
    """The text is in parentheses if the expression binds less tightly than `least`."""
    written = sql.text if isinstance(sql, tree.Token) else text(sql)
    return written if sql.binding >= least else f"({written})"


def gapped(node: Node) -> Gapped:
    texts, numbers = [""], []
    for kind, run in groupby(_pieces(node), type):
        if kind is _Gap:
            for gap in run:
                numbers.append(gap.number)
                texts.append("")
        else:
            texts[-1] += "".join(run)
    return Gapped(tuple(texts), tuple(numbers))


def width(node: Node) -> int:
    """The result is the number of characters that the node takes."""
    return sum(map(len, _pieces(node)))


def _pieces(node: Node) -> list[Any]:
    printer = _Printer()
    printer.write(node)
    return printer.pieces


class _Gap:
    """For the breaking of lines, a gap counts as a constant of some length."""

    def __init__(self, number: int) -> None:
        self.number = number

    def __len__(self) -> int:
        return _GAP_WIDTH


class _Printer:
    def __init__(self) -> None:
        self.pieces: list[str | _Gap] = []
        self._add = self.pieces.append
        self._newline = "\n"

    def write(self, node: Node) -> None:
        _WRITERS[type(node)](self, node)

    def _operand(self, sql: Sql, least: int) -> None:
        if least == OR or sql.binding >= least:
            _WRITERS[type(sql)](self, sql)
        else:
            self._add("(")
            self.write(sql)
            self._add(")")

    def _each(self, nodes: Sequence[Node], separator: str) -> None:
        checkpoint()
        for i, node in enumerate(nodes):
            if i:
                self._add(separator)
            _WRITERS[type(node)](self, node)

    def _wrapped(self, nodes: Sequence[Any], write: Callable[[Any], None], most: int, *between: str) -> None:
        """The first of `between` separates the nodes if they are narrower than `most`, else the second."""
        checkpoint()
        pieces, places = self.pieces, []
        start = len(pieces)
        for node in nodes:
            places.append(len(pieces))
            pieces.append("")
            write(node)
        if len(places) > 1:
            separator = between[sum(map(len, pieces[start:])) >= most]
            for place in places[1:]:
                pieces[place] = separator

    def _conjunction(self, conditions: Sequence[Sql]) -> None:
        broken = f"{self._newline}{_STEP}AND "
        self._wrapped(conditions, lambda sql: self._operand(sql, AND), _CONDITIONS_WIDTH, " AND ", broken)

    def token(self, node: tree.Token) -> None:
        self._add(node.text)

    def column_name(self, node: tree.ColumnName) -> None:
        self._add(f"{node.source}.{node.name}")

    def parameter(self, node: tree.Parameter) -> None:
        self._add(_Gap(node.number))

    def spelt(self, node: tree.Spelt) -> None:
        slots, end, repeats = layout(node.spelling.text)
        if not repeats:
            for before, index, least in slots:
                self._add(before)
                self._operand(node.operands[index], least)
        else:
            # Each operand is visited once, or the time would grow exponentially with the nesting.
            written: dict[int, list[str | _Gap]] = {}
            for before, index, least in slots:
                sql = node.operands[index]
                if index not in written:
                    written[index] = _pieces(sql)
                self._add(before)
                self.pieces += written[index] if sql.binding >= least else ["(", *written[index], ")"]
        self._add(end)

    def chain(self, node: tree.Chain) -> None:
        for i, sql in enumerate(node.operands):
            if i:
                self._add(node.separator)
            self._operand(sql, node.least)

    def case(self, node: tree.Case) -> None:
        self._add("CASE")
        if node.subject:
            self._add(" ")
            self.write(node.subject)
        for test, value in node.arms:
            self._add(" WHEN ")
            self.write(test)
            self._add(" THEN ")
            self.write(value)
        if node.otherwise:
            self._add(" ELSE ")
            self.write(node.otherwise)
        self._add(" END")

    def has_row(self, node: tree.HasRow) -> None:
        outer, self._newline = self._newline, "\n" + _STEP * node.depth
        self._add("EXISTS ")
        self._indented((node.query,))
        self._newline = outer

    def _indented(self, lines: Sequence[Node]) -> None:
        outer = self._newline
        self._newline += _STEP
        self._add("(" + self._newline)
        self._each(lines, self._newline)
        self._add(outer + ")")
        self._newline = outer

    def output(self, node: tree.Output) -> None:
        self.write(node.value)
        if node.label:
            self._add(" AS " + node.label)

    def select(self, node: tree.SelectQuery) -> None:
        self._add("SELECT DISTINCT " if node.distinct else "SELECT ")
        if node.prefix:
            self.write(node.prefix)
            self._add(" ")
        broken = f",{self._newline}{_STEP}" if node.wraps else ", "
        self._wrapped(node.outputs, self.output, _OUTPUTS_WIDTH, ", ", broken)
        if not node.outputs:
            self._add("1")
        gap = " " if node.inline else self._newline
        self._clause(gap + "FROM ", node.sources, gap)
        if node.where:
            self._add(gap + "WHERE ")
            self._conjunction(node.where)
        self._clause(gap + "GROUP BY ", node.group_by, ", ")
        if node.having:
            self._add(gap + "HAVING ")
            self.write(node.having)
        self._clause(gap + "ORDER BY ", node.order_by, ", ")
        if node.limit:
            self._add(gap + node.limit)

    def _clause(self, keyword: str, nodes: Sequence[Node], separator: str) -> None:
        if nodes:
            self._add(keyword)
            self._each(nodes, separator)

    def union(self, node: tree.UnionQuery) -> None:
        keyword = "UNION" if node.distinct else "UNION ALL"
        self._each(node.branches, self._newline + keyword + (" " if node.compact else self._newline))

    def nested(self, node: tree.Nested) -> None:
        if node.inline:
            self._add("(")
            self.write(node.query)
            self._add(")")
        else:
            self._indented((node.query,))

    def common_table(self, node: tree.CommonTable) -> None:
        words = (node.name + _column_list(node.columns), node.before_as, "AS", node.after_as)
        self._add(" ".join(filter(None, words)) + " ")
        self.write(node.query)

    def with_(self, node: tree.With) -> None:
        self._clause("WITH RECURSIVE " if node.recursive else "WITH ", node.tables, ", ")
        self._add(self._newline)
        self.write(node.body)

    def table_name(self, node: tree.TableName) -> None:
        self._add(".".join(node.parts))

    def values(self, node: tree.Values) -> None:
        self._add("(VALUES")
        for i, row in enumerate(node.rows):
            self._add(f"{',' if i else ''}{self._newline}{_STEP}(")
            self._each(row, ", ")
            self._add(")" if row else "1)")
        self._add(self._newline + ")")

    def aliased(self, node: tree.Aliased) -> None:
        if node.lateral:
            self._add("LATERAL ")
        self.write(node.table)
        self._add(f" AS {node.name}{_column_list(node.columns)}")

    def join(self, node: tree.Join) -> None:
        self._add(node.keyword + " ")
        self.write(node.source)
        if node.on:
            self._add(" ON ")
            self._conjunction(node.on)

    def joined(self, node: tree.Joined) -> None:
        if len(node.sources) > 1:
            self._indented(node.sources)
        else:
            outer = self._newline
            self._newline += _STEP
            self.write(node.sources[0])
            self._newline = outer


def _column_list(columns: Sequence[str]) -> str:
    return f" ({', '.join(columns)})" if columns else ""


_Writer = Callable[[_Printer, Any], None]


class _Writers(dict[type, _Writer]):
    def __missing__(self, kind: type) -> _Writer:
        """A dialect's own kind of node is written as the kind that it extends."""
        return self.setdefault(kind, self[kind.__mro__[1]])


_WRITERS = _Writers(
    {
        tree.Token: _Printer.token,
        tree.ColumnName: _Printer.column_name,
        tree.Parameter: _Printer.parameter,
        tree.Spelt: _Printer.spelt,
        tree.Chain: _Printer.chain,
        tree.Case: _Printer.case,
        tree.HasRow: _Printer.has_row,
        tree.Output: _Printer.output,
        tree.SelectQuery: _Printer.select,
        tree.UnionQuery: _Printer.union,
        tree.Nested: _Printer.nested,
        tree.CommonTable: _Printer.common_table,
        tree.With: _Printer.with_,
        tree.TableName: _Printer.table_name,
        tree.Values: _Printer.values,
        tree.Aliased: _Printer.aliased,
        tree.Join: _Printer.join,
        tree.Joined: _Printer.joined,
    }
)
