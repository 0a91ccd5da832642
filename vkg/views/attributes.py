"""Single-valued properties as columns of a class: left joins that can neither add nor lose a row."""

from collections.abc import Mapping
from typing import NamedTuple

from vkg.algebra import scalar, terms
from vkg.algebra.keys import is_unique
from vkg.algebra.overlap import overlap
from vkg.algebra.plan import Call, Const, Plan, Scan, Select
from vkg.algebra.references import holds_subquery
from vkg.algebra.terms import Shape
from vkg.optimizer.driver import Optimizer
from vkg.unfolding.branches import Branch, compatibility, left_join
from vkg.unfolding.packing import Columns, Packer, disjoint_groups, shapes_of

SUBJECT, OBJECT = "subject", "object"


class PropertyPart(NamedTuple):
    """Pairs of a property. They share no subject with its other parts."""

    subjects: frozenset[Shape]
    pairs: Branch | None  # None unless keys prove that a subject has at most one
    is_lookup: bool = False  # of a key in one table


def parts(pairs: list[Branch], packer: Packer, optimizer: Optimizer) -> list[PropertyPart]:
    found = []
    for group in disjoint_groups(pairs, [SUBJECT]):
        columns = Columns.of(group, (SUBJECT, OBJECT))
        plan = optimizer.optimize(columns.union(group, distinct=True), final=False)
        single = is_unique(plan, [column.name for column in columns.of_source(0, SUBJECT)])
        subjects = frozenset(shapes_of(group, SUBJECT))
        found.append(
            PropertyPart(subjects, packer.read(plan, columns, group) if single else None, _is_scan(plan))
        )
    return found


def with_attributes(
    instances: list[Branch], variable: str, properties: Mapping[str, list[PropertyPart]], packer: Packer
) -> tuple[list[Branch], list[str]]:
    """Also binds the name of each property that these instances can have, but at most once."""
    shapes = [set(shapes_of([branch], variable)) for branch in instances]
    instances, added = list(instances), []
    for name, its_parts in properties.items():
        meetings = [
            (i, part)
            for part in its_parts
            for i, own in enumerate(shapes)
            if any(overlap(a, b) for a in own for b in part.subjects)
        ]
        if not meetings or any(part.pairs is None for _, part in meetings):
            continue
        for i, part in meetings:
            instances[i] = _with_value(instances[i], shapes[i], variable, name, part, packer)
        if any(name in branch.bindings for branch in instances):
            added.append(name)
    return instances, added


def _is_scan(plan: Plan) -> bool:
    if not isinstance(plan, Select) or plan.distinct or plan.block.optionals:
        return False
    tables = [isinstance(s, Scan) and s.table.kind == "table" for s in plan.block.sources]
    return tables == [True] and not any(map(holds_subquery, plan.block.where))


def _by_text(pairs: Branch) -> Branch:
    built = tuple(terms.resource(t.shape.kind, terms.text_of(t), t.when) for t in pairs.bindings[SUBJECT])
    return pairs.bind(SUBJECT, built, True)


def _grouped(pairs: Branch, packer: Packer) -> Branch:
    """The same rows. GROUP BY shows the database that a subject comes once, so it drops an unread join."""
    columns = Columns.of([pairs], (SUBJECT, OBJECT))
    keys = {column.name for column in columns.of_source(0, SUBJECT)}
    outputs = tuple(
        (name, value if name in keys or isinstance(value, Const) else Call("min", (value,), value.type))
        for name, value in columns.outputs(pairs)
    )
    group_by = tuple(value for name, value in outputs if name in keys)
    return packer.read(Select(pairs.block, outputs, group_by=group_by), columns, [pairs])


def _with_value(
    instance: Branch, shapes: set[Shape], variable: str, name: str, part: PropertyPart, packer: Packer
) -> Branch:
    """Left-joins the instances, whose variable has these shapes, with one part of a property."""
    assert part.pairs is not None
    pairs = part.pairs
    by_keys = shapes == set(shapes_of([pairs], SUBJECT))
    if not (by_keys and part.is_lookup):
        pairs = _grouped(pairs if by_keys else _by_text(pairs), packer)
    subject = Branch(pairs.block, {variable: pairs.bindings[SUBJECT]})
    value = Branch(pairs.block, {name: pairs.bindings[OBJECT]})
    on = scalar.and_(*compatibility(instance, subject))
    return left_join(instance, value, next(packer.aliases), on)
