"""The covers that were chosen for a query, with their estimates and perhaps the real row counts."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from vkg.algebra.plan import Block, Call, Select
from vkg.algebra.printer import Printer
from vkg.algebra.references import derived
from vkg.sql.statement import statement
from vkg.terms.sqltypes import SqlType
from vkg.unfolding.bgp import Covering
from vkg.unfolding.branches import Branch
from vkg.unfolding.covers import search
from vkg.unfolding.packing import Columns

if TYPE_CHECKING:
    from vkg.compiler.compiler import Compiled

# Runs a statement that gives one number.
Counter = Callable[[str], int]


def report(compiled: Compiled, count: Counter | None) -> str:
    printer = Printer({**compiled.compiler.prefixes, **dict(compiled.query.prefixes)})
    lines = [
        line for each in compiled.unfolder.bgps.coverings for line in _lines(each, printer, compiled, count)
    ]
    return "\n".join(lines) or "No join of triple patterns."


def _lines(covering: Covering, printer: Printer, compiled: Compiled, count: Counter | None) -> list[str]:
    cover, reason, model = covering.choice
    model = model or search.model_of(covering.sources, compiled.compiler.statistics)
    lines = [f"{len(cover)} fragment{'s' * (len(cover) > 1)}: {reason}"]
    if model:
        finest = search.finest(len(covering.atoms))
        lines[0] += f"; estimated {model.cost(cover) / 1000:,.1f} ms"
        lines[0] += f", against {model.cost(finest) / 1000:,.1f} ms as a join of unions" * (cover != finest)
    for fragment, branches in covering.fragments.items():
        figures = [f"{len(branches):,} branch{'es' * (len(branches) != 1)}"]
        if model:
            figures.append(f"{model.rows(fragment):,.0f} rows estimated")
        if count:
            figures.append(f"{count(_counting(branches, compiled)) if branches else 0:,} rows found")
        atoms = " . ".join(printer.atom(covering.atoms[i]) for i in sorted(fragment))
        lines.append(f"  {atoms}\n    {', '.join(figures)}")
    return lines


def _counting(branches: list[Branch], compiled: Compiled) -> str:
    rows = derived(next(compiled.unfolder.packer.aliases), Columns({}).union(branches))
    plan = Select(Block((rows,)), (("n", Call("count", (), SqlType.INTEGER)),), group_by=())
    return statement(compiled.stages.optimizer.optimize(plan), compiled.compiler.dialect)
