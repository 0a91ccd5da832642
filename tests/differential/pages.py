"""The queries with which applications ask for a few rows: pages, extremes and the values in use."""

from dataclasses import replace

from tests.differential import trees as t
from tests.differential.expressions import call
from tests.differential.trees import in_scope
from tests.differential.values import natural
from tests.support.terms import literal


def draw_page(draw) -> t.Query:
    """`draw` is a `QueryDraw`."""
    pattern = draw.basic([], draw.random.choice([1, 1, 2]))
    if not (names := in_scope(pattern)):
        return t.Ask(pattern)
    makers = (_sorted, _flagged, _keyset, _after_text, _counted, _counted, _extremes, _values, _hidden_order)
    return draw.random.choice(makers)(draw, pattern, names)


def _cut(draw, query, first):
    """Every selected variable follows the first keys, so that ties do not leave the page open."""
    keys = dict.fromkeys([*first, *in_scope(query)])
    order = tuple((key, draw.chance(0.4)) for key in keys)
    return replace(
        query, order=order, limit=draw.random.choice([1, 2, 4]), offset=draw.random.choice([None, None, 1, 3])
    )


def _sorted(draw, pattern, names):
    if draw.chance(0.5):
        pattern = t.Optional(pattern, draw.basic(names, 1), None)
    key = name = draw.random.choice(in_scope(pattern))
    if draw.chance(0.3):
        key = draw.random.choice(
            [call("STR", name), call("-", natural(3), name), call("*", name, natural(2)), call("FLOOR", name)]
        )
    selected = tuple(dict.fromkeys([name, *draw.some(names, 0, 2)]))
    query = _cut(draw, t.Select(pattern, selected, draw.chance(0.3)), [key])
    return replace(query, order=query.order[:1]) if draw.chance(0.3) else query


def _keyset(draw, pattern, names):
    first, second = names[-1], draw.random.choice(names)
    constants, op = draw.expressions(names), draw.random.choice("<>")
    last = constants.like(first)
    tied = call("&&", call("=", first, last), call(op, second, constants.like(second)))
    query = t.Select(t.Filter(pattern, call("||", call(op, first, last), tied)), None)
    return _cut(draw, query, [first, second])


def _after_text(draw, pattern, names):
    name = draw.random.choice(names)
    text = draw.expressions(names).like(name).text
    bound = literal(text[:-1] if draw.chance(0.2) else text)
    test = call(draw.random.choice(["<", "<=", ">", ">="]), call("STR", name), bound)
    return _cut(draw, t.Select(t.Filter(pattern, test), None), [name])


def _counted(draw, pattern, names):
    partners = draw.basic(names, 1)
    whole = t.Optional(pattern, partners, None) if draw.chance(0.6) else t.Join(pattern, partners)
    count = t.Aggregate("COUNT", in_scope(whole)[-1], draw.chance(0.3))
    query = t.Select(whole, tuple(names), aggregates=((draw.fresh(natural(2)), count),))
    page = _cut(draw, query, [draw.random.choice(names)])
    return replace(page, order=page.order[:-1])


def _flagged(draw, pattern, names):
    """The flag follows from the other variables, so it need not be a sort key."""
    if draw.chance(0.4):
        pattern = t.Optional(pattern, draw.basic(names, 1), None)
    page = _cut(draw, t.Select(pattern, None), [draw.random.choice(in_scope(pattern))])
    test = t.Exists(draw.basic(in_scope(pattern), draw.random.choice([1, 1, 2])), draw.chance(0.3))
    return replace(page, pattern=t.Bind(pattern, draw.fresh(natural(True)), test))


def _extremes(draw, pattern, names):
    chosen = [(name, draw.random.choice(["MIN", "MAX"])) for name in draw.some(names, 1, 2)]
    aggregates = tuple((draw.fresh(draw.samples[name]), t.Aggregate(op, name, False)) for name, op in chosen)
    return t.Select(pattern, (), aggregates=aggregates)


def _values(draw, pattern, names):
    if draw.chance(0.3):
        subject, _, value = draw.random.choice(draw.named.triples)
        names = [draw.fresh(value)]
        pattern = t.Bgp(((draw.fresh(subject), names[0], draw.fresh(value)),))
    return t.Select(pattern, draw.some(names, 1, 1), True, limit=draw.random.choice([None, 30]))


def _hidden_order(draw, pattern, names):
    return _cut(draw, t.Select(pattern, (names[0],), True), [names[-1]])
