"""Queries on one date or number of the data: filtered through a function, grouped by days, or summed."""

from tests.differential import trees as t
from tests.differential.expressions import call
from tests.differential.values import DATE, DATETIME, family, natural


def draw_series(draw):
    """None if the graph has neither dates nor numbers."""
    dated = [triple for triple in draw.graph.triples if family(triple[2]) in (DATE, DATETIME)]
    numeric = [triple for triple in draw.graph.triples if family(triple[2]) == "number"]
    if not (triples := dated if dated and draw.chance(0.7) else numeric):
        return None
    subject, predicate, value = draw.random.choice(triples)
    row, name = draw.fresh(subject), draw.fresh(value)
    pattern, expressions = t.Bgp(((row, predicate, name),)), draw.expressions([name])
    if draw.chance(0.4):
        pattern = t.Filter(pattern, expressions.condition(1))
    if triples is numeric:
        operand = call(draw.random.choice("+*"), name, natural(draw.random.choice([2, 0.5])))
        return t.Select(pattern, (), False, ((draw.fresh(natural(2)), t.Aggregate("SUM", operand, False)),))
    part, sample = expressions.date_part()
    key = draw.fresh(sample)
    expression, result = draw.aggregate([row, name])
    aggregates = ((draw.fresh(result), expression),) if draw.chance(0.7) else ()
    return t.Select(t.Bind(pattern, key, part), (key,), not aggregates, aggregates)
