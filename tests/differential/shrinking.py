"""Makes a failing world and query smaller, for as long as they fail in the same way."""

import time
from collections.abc import Iterator
from dataclasses import fields, is_dataclass, replace

import psycopg

from tests.differential import trees as t
from tests.differential.evaluation import evaluate
from tests.differential.mappings import Join
from tests.differential.queries import Case
from tests.differential.trials import Failure, Trial
from tests.differential.values import Undecided
from tests.differential.worlds import World, without_each

_CONNECTIVES = ("&&", "||", "!", "COALESCE", "IF", "+", "-", "*", "/", "|", "^", "?")


def shrink(trial: Trial, world: World, case: Case, failure: Failure, seconds: float, **options):
    """The smallest (world, case, failure) found in that time."""
    deadline = time.monotonic() + seconds
    steps = [
        lambda w, q: ((w, smaller) for smaller in _smaller(q) if _is_query(smaller)),
        lambda w, q: ((smaller, q) for smaller in _fewer_maps_and_axioms(w)),
        lambda w, q: ((smaller, q) for smaller in w.with_less_data()),
    ]
    for step in [*steps, *steps[:2]]:
        place = 0
        candidates = list(step(world, case.query))
        while place < len(candidates) and time.monotonic() < deadline:
            smaller, query = candidates[place]
            try:
                trial.load(smaller)
                attempt = Case(query, case.reasoning, evaluate(query, smaller, case.reasoning))
                result = trial.run(attempt, **options)
            except (Undecided, psycopg.IntegrityError):
                result = None
            if result and result.kind == failure.kind:
                world, case, failure = smaller, attempt, result
                candidates = list(step(world, case.query))
            else:
                place += 1
    return world, case, failure


def _is_query(tree: object) -> bool:
    return isinstance(tree, t.Ask | t.Construct) or (isinstance(tree, t.Select) and bool(t.in_scope(tree)))


def _smaller(tree: object) -> Iterator:
    """Each tree that has one part less."""
    if isinstance(tree, t.Pattern):
        yield from (part for part in t.parts(tree) if isinstance(part, t.Pattern))
    match tree:
        case t.Bgp(triples) if len(triples) > 1:
            yield from map(t.Bgp, without_each(triples))
        case t.Values(variables, rows):
            yield from (t.Values(variables, fewer) for fewer in without_each(rows))
        case t.Optional(left, right, condition) if condition:
            yield t.Optional(left, right, None)
        case t.Call(name, arguments) if name in _CONNECTIVES:
            yield from arguments
        case t.Select():
            plain = [{"distinct": False}, {"having": None}, {"order": (), "limit": None, "offset": None}]
            yield from (smaller for change in plain if (smaller := replace(tree, **change)) != tree)
            if len(tree.aggregates) > 1 and not tree.order:
                yield from (replace(tree, aggregates=fewer) for fewer in without_each(tree.aggregates))
    if is_dataclass(tree):
        for field in fields(tree):
            yield from (replace(tree, **{field.name: part}) for part in _smaller(getattr(tree, field.name)))
    elif type(tree) is tuple:
        for place, item in enumerate(tree):
            yield from ((*tree[:place], part, *tree[place + 1 :]) for part in _smaller(item))


def _fewer_maps_and_axioms(world: World) -> Iterator[World]:
    # Declarations stay, since they tell data properties from object properties.
    declarations = tuple(
        a for a in world.axioms if a.turtle.endswith(("Class", "ObjectProperty", "typeProperty"))
    )
    others = tuple(axiom for axiom in world.axioms if axiom not in declarations)
    if others:
        yield replace(world, axioms=declarations)
    for maps in without_each(world.maps):
        parents = {p.object.parent for m in maps for p in m.properties if isinstance(p.object, Join)}
        if maps and parents <= {triples_map.name for triples_map in maps}:
            yield replace(world, maps=maps)
    for place, triples_map in enumerate(world.maps):
        for part in ("properties", "classes"):
            for fewer in without_each(getattr(triples_map, part)):
                smaller = replace(triples_map, **{part: fewer})
                yield replace(world, maps=(*world.maps[:place], smaller, *world.maps[place + 1 :]))
    yield from (replace(world, axioms=declarations + fewer) for fewer in without_each(others))
