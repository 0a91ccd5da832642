"""Joins that are no plain equality of keys: on variables that may be unbound, and on the text of IRIs."""

import re

from tests.differential import trees as t
from tests.differential.expressions import call
from tests.differential.trees import in_scope
from tests.support.terms import literal


def draw_join(draw) -> t.Pattern:
    """`draw` is a `QueryDraw`."""
    left = draw.basic([], draw.random.choice([1, 1, 2]))
    if not (names := in_scope(left)):
        return left
    if not (iris := [name for name in names if draw.samples[name].kind == "iri"]) or draw.chance(0.45):
        return draw.random.choice([_on_unbound, _on_unbound, _on_either])(draw, left, names)
    maker = draw.random.choice([_on_texts, _on_listed_texts, _on_built, _by_prefix])
    return maker(draw, left, draw.random.choice(iris))


def _combined(draw, left, right, condition=None):
    tested = right if condition is None else t.Filter(right, condition)
    joined = t.Join(left, right)
    options = [
        joined if condition is None else t.Filter(joined, condition),
        t.Optional(left, right, condition),
        t.Filter(left, t.Exists(tested, draw.chance(0.5))),
    ]
    return draw.random.choice([*options, t.Minus(left, right)] if condition is None else options)


def _on_unbound(draw, left, names):
    """Two sides share only what one of them, or each, may leave unbound."""
    for _ in range(draw.random.choice([1, 1, 2])):
        left = t.Optional(left, draw.basic(names, 1), None)
    optional = [name for name in in_scope(left) if name not in names] or names
    if draw.chance(0.25):
        first = draw.random.choice(optional)
        chosen = draw.fresh(draw.samples[first])
        left, optional = t.Bind(left, chosen, call("COALESCE", first, draw.random.choice(names))), [chosen]
    shared = draw.some(optional, 1, 2)
    right = t.Bgp(tuple(_around(draw, name) for name in shared[:1]))
    for name in shared[1:]:
        right = t.Optional(right, t.Bgp((_around(draw, name),)), None)
    if draw.chance(0.3):
        return draw.random.choice([t.Optional(right, left, None), t.Minus(right, left)])
    return _combined(draw, left, right)


def _around(draw, name):
    """A triple pattern with this variable, and a new one at its other end."""
    sample = draw.samples[name]
    found = [*draw.graph.having(0, sample), *draw.graph.having(2, sample)] or draw.graph.triples
    subject, predicate, value = draw.random.choice(found)
    return (
        (name, predicate, draw.fresh(value)) if subject == sample else (draw.fresh(subject), predicate, name)
    )


def _twin(draw, name):
    other = draw.fresh(draw.samples[name])
    return other, t.Bgp((_around(draw, other),))


def _on_either(draw, left, names):
    first, second = draw.random.choice(names), draw.random.choice(names)
    other, right = _twin(draw, first)
    either = call("||", call("=", first, other), call("=", second, draw.random.choice(in_scope(right))))
    return _combined(draw, left, right, either)


def _on_texts(draw, left, name):
    other, right = _twin(draw, name)
    return _combined(draw, left, right, call("=", call("STR", name), call("STR", other)))


def _on_listed_texts(draw, left, name):
    constants, text = draw.expressions([name]), draw.fresh(literal("a"))
    table = t.Values((text,), tuple((literal(constants.like(name).text),) for _ in range(3)))
    return _combined(draw, table, left, call("=", call("STR", name), text))


def _on_built(draw, left, name):
    """Takes the end off one IRI, and builds another from it."""
    start = literal(re.sub("[^/:]*$", "", draw.samples[name].text))
    other, right = _twin(draw, name)
    end = call("STRAFTER", call("STR", name), start)
    if draw.chance(0.5):
        end = call("STR", draw.random.choice(in_scope(left)))
    end = call("ENCODE_FOR_URI", end) if draw.chance(0.6) else end
    return _combined(draw, t.Bind(left, other, call("IRI", call("CONCAT", start, end))), right)


def _by_prefix(draw, left, name):
    text = draw.expressions([name]).like(name).text
    prefix = text[: len(text) - draw.random.choice([0, 0, 1, 2, 3])]
    pattern = "^" + re.sub("[^A-Za-z0-9/:%-]", ".", prefix) + draw.random.choice(["", "$", "[0-9a]*"])
    tests = [
        call("STRSTARTS", call("STR", name), literal(prefix)),
        call("REGEX", call("STR", name), literal(pattern)),
    ]
    test = draw.random.choice(tests)
    return t.Filter(left, call("!", test) if draw.chance(0.2) else test)
