"""The covers that were chosen for a query, with their estimates and perhaps the real row counts."""

from collections.abc import Callable

from vkg.algebra.plan import Block, Call, Select
from vkg.algebra.references import derived
from vkg.compiler.compiler import Compiler
from vkg.compiler.pipeline import Pipeline, Translation
from vkg.sql.statement import statement
from vkg.terms.sqltypes import SqlType
from vkg.unfolding.bgp import Covering
from vkg.unfolding.branches import Branch
from vkg.unfolding.covers import search
from vkg.unfolding.packing import Columns
from vkg.unfolding.unfolder import Unfolder

# Runs a statement that gives one number.
Count = Callable[[str], int]


def report(compiler: Compiler, translation: Translation, count: Count | None) -> str:
    coverings = translation.unfolded.unfolder.bgps.coverings
    lines = [line for covering in coverings for line in _lines(covering, compiler, translation, count)]
    return "\n".join(lines) or "No join of triple patterns."


def _lines(
    covering: Covering, compiler: Compiler, translation: Translation, count: Count | None
) -> list[str]:
    pipeline, unfolder = compiler.pipeline, translation.unfolded.unfolder
    printer = pipeline.printer(translation.query)
    cover, reason, model = covering.choice
    model = model or search.model_of(covering.sources, compiler.statistics, compiler.statistics.costs)
    lines = [f"{len(cover)} fragment{'s' if len(cover) > 1 else ''}: {reason}"]
    if model:
        finest = search.finest(len(covering.atoms))
        lines[0] += f"; estimated {model.cost(cover) / 1000:,.1f} ms"
        if cover != finest:
            lines[0] += f", against {model.cost(finest) / 1000:,.1f} ms as a join of unions"
    for fragment, branches in covering.fragments.items():
        figures = [f"{len(branches):,} branch{'' if len(branches) == 1 else 'es'}"]
        if model:
            figures.append(f"{model.rows(fragment):,.0f} rows estimated")
        if count:
            figures.append(
                f"{count(_counting(branches, pipeline, unfolder)) if branches else 0:,} rows found"
            )
        atoms = " . ".join(printer.atom(covering.atoms[i]) for i in sorted(fragment))
        lines.append(f"  {atoms}\n    {', '.join(figures)}")
    return lines


def _counting(branches: list[Branch], pipeline: Pipeline, unfolder: Unfolder) -> str:
    rows = derived(next(unfolder.packer.aliases), Columns({}).union(branches))
    plan = Select(Block((rows,)), (("n", Call("count", (), SqlType.INTEGER)),), group_by=())
    return statement(pipeline.optimizer(unfolder).optimize(plan), pipeline.dialect)
