"""The constraints of a union, from those of its branches."""

import re
from collections.abc import Sequence

from vkg.algebra.plan import Const
from vkg.mapping.sources.inference.relations import Constraints, Knowledge, Positions, Relation, untyped
from vkg.mapping.sources.inference.theory import Atom
from vkg.mapping.sources.opened import Opaque, OutputColumn
from vkg.terms.sqltypes import SqlType


def united(branches: Sequence[Relation], knowledge: Knowledge, given: list[Atom], distinct: bool) -> Relation:
    """`given` is what the branches may depend on."""
    first = branches[0].outputs
    if not all(branch.complete and len(branch.outputs) == len(first) for branch in branches):
        raise Opaque
    columns = list(zip(*(branch.outputs for branch in branches), strict=True))
    # A union converts a column to a common type, which may make two values one.
    kept = {i for i, outputs in enumerate(columns) if len(set(map(_type, outputs))) == 1}
    relation = knowledge.like([o if i in kept else untyped(o.name) for i, o in enumerate(first)])
    own = [knowledge.constraints(branch) for branch in branches]
    keys = [tuple(range(len(first)))] if distinct else []
    parts = [next((key for key in each.keys if kept.issuperset(key)), None) for each in own]
    tags = _discriminators([[knowledge.constants.get(o.expr) for o in outputs] for outputs in columns])
    if tags and None not in parts and not given:
        keys.append(tuple(sorted({*tags, *(i for part in parts for i in part or ())})))
    references = [
        (positions, key)
        for positions, key in own[0].foreign_keys
        if kept.issuperset(positions)
        if all(any((p, k[1:]) == (positions, key[1:]) for p, k in each.foreign_keys) for each in own)
    ]
    required = set.intersection(*(each.required for each in own))
    knowledge.impose(relation, Constraints(keys, required, references), given)
    return relation


def _type(output: OutputColumn) -> object:
    """The type of a computed value is not known, so it equals no other."""
    is_known = output.declared or output.expr.type != SqlType.OTHER
    return (output.expr.type, output.declared, output.collation) if is_known else output.expr


def _discriminators(columns: list[list[Const | None]]) -> Positions:
    """Finds a column with another constant in each branch, under any collation."""
    for i, constants in enumerate(columns):
        texts = {
            str(constant.value).lower() for constant in constants if constant and constant.value is not None
        }
        types = {constant.type for constant in constants if constant}
        plain = all(re.fullmatch(r"[a-z0-9_-]+", text) for text in texts)
        if len(texts) == len(constants) and len(types) == 1 and plain:
            return (i,)
    return ()
