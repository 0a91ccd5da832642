"""The queries that find subjects by some values of a property, and then show more about them."""

from tests.differential import trees as t
from tests.differential.expressions import call
from tests.differential.trees import in_scope
from tests.support.terms import STRING, literal


def draw_lookup(draw) -> t.Pattern | None:
    """`draw` is a `QueryDraw`. None if the graph has no literal."""
    if not (triples := [triple for triple in draw.graph.triples if triple[2].kind == "literal"]):
        return None
    subject, predicate, value = draw.random.choice(triples)
    row, name = draw.fresh(subject), draw.fresh(value)
    pattern = draw.random.choice([_listed, _listed, _compared, _unrestricted])(
        draw, t.Bgp(((row, predicate, name),)), name
    )
    for _ in range(draw.random.choice([0, 1, 1, 2])):
        _, predicate, value = draw.random.choice(draw.graph.having(0, subject))
        more = t.Bgp(((row, predicate, draw.fresh(value)),))
        if draw.chance(0.3):
            more = _compared(draw, more, in_scope(more)[-1])
        test = t.Filter(pattern, t.Exists(more, draw.chance(0.5)))
        pattern = draw.random.choice([t.Join(pattern, more), t.Optional(pattern, more, None), test])
    return pattern


def _unrestricted(draw, pattern, name):
    return pattern


def _listed(draw, pattern, name):
    """The list may repeat a value, have a second column, or meet the value in another case."""
    constants, listed = draw.expressions([name]), name
    values = [constants.like(name) for _ in range(draw.random.choice([2, 3, 5, 12]))]
    if draw.samples[name].datatype == STRING and draw.chance(0.3):
        listed = draw.fresh(draw.samples[name])
    table = t.Values((listed,), tuple((value,) for value in values))
    if draw.chance(0.3):
        rows = tuple((value, literal(draw.random.choice("ab"))) for value in values)
        table = t.Values((listed, draw.fresh(literal("a"))), rows)
    joined = t.Join(table, pattern)
    if listed == name:
        return joined
    return t.Filter(joined, call("=", call(draw.random.choice(["STR", "LCASE", "UCASE"]), name), listed))


def _compared(draw, pattern, name):
    constants = draw.expressions([name])
    test = call("=", name, constants.like(name))
    if draw.chance(0.5):
        test = call("||", test, call("=", name, constants.like(name)))
    return t.Filter(pattern, call("!", test) if draw.chance(0.1) else test)
