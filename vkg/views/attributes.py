"""Single-valued properties as columns of a class: left joins that can neither add nor lose a row."""

from collections.abc import Mapping
from typing import NamedTuple

from vkg.algebra import scalar, terms
from vkg.algebra.geometries import GEOGRAPHY, GEOMETRY
from vkg.algebra.keys import is_unique
from vkg.algebra.overlap import overlap
from vkg.algebra.plan import Call, Const, Plan, Scan, Select
from vkg.algebra.references import holds_subquery
from vkg.algebra.terms import Shape
from vkg.optimizer.driver import Optimizer
from vkg.terms.geosparql import FORMATS
from vkg.unfolding.branches import Branch, compatibility, left_join
from vkg.unfolding.conversions import (
    after_conversion,
    before_conversion,
    geometry_conversions,
    shared_conversions,
)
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
        part = _part(group, packer, optimizer)
        found.append((part.pairs and _with_geometries(group, packer, optimizer)) or part)
    return found


def _part(group: list[Branch], packer: Packer, optimizer: Optimizer) -> PropertyPart:
    columns = Columns.of(group, (SUBJECT, OBJECT))
    plan = optimizer.optimize(columns.union(group, distinct=True), final=False)
    single = is_unique(plan, [column.name for column in columns.of_source(0, SUBJECT)])
    subjects = frozenset(shapes_of(group, SUBJECT))
    return PropertyPart(subjects, packer.read(plan, columns, group) if single else None, _is_scan(plan))


def _with_geometries(group: list[Branch], packer: Packer, optimizer: Optimizer) -> PropertyPart | None:
    """The subquery hands on the geometry and not its text, so that the view can show both."""
    if not all(shape.datatype in FORMATS for shape in shapes_of(group, OBJECT)):
        return None
    conversions = shared_conversions(group, [OBJECT], as_keys=False)
    part = _part([before_conversion(branch, conversions) for branch in group], packer, optimizer)
    return part._replace(pairs=after_conversion(part.pairs, conversions)) if part.pairs else None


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
    conversions = geometry_conversions(pairs)
    pairs = before_conversion(pairs, conversions)
    columns = Columns.of([pairs], (SUBJECT, OBJECT))
    keys = {column.name for column in columns.of_source(0, SUBJECT)}
    # Geometries have no minimum, and a test of a grouping column can still reach an index.
    keys |= {name for name, value in columns.outputs(pairs) if value.type in (GEOMETRY, GEOGRAPHY)}
    outputs = tuple(
        (name, value if name in keys or isinstance(value, Const) else Call("min", (value,), value.type))
        for name, value in columns.outputs(pairs)
    )
    group_by = tuple(value for name, value in outputs if name in keys)
    grouped = packer.read(Select(pairs.block, outputs, group_by=group_by), columns, [pairs])
    return after_conversion(grouped, conversions)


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
