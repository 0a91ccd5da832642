"""The matches of an ontological graph pattern on stated facts, by its definition and by plain search."""

from tests.rewriting.reference import TYPE
from vkg.algebra.patterns import Member, Role, Triple, Var
from vkg.rewriting.ogp.conditions import NEVER, And, Inhabited, Omitted, Or, Same, named_by


def matches_by_definition(pattern, answer, facts):
    facts = set(facts)
    labels = {(s, o.value) for s, p, o in facts if p == TYPE}
    labels |= {pair for s, p, o in facts for pair in ((s, Role(p.value)), (o, Role(p.value, True)))}

    def holds(condition, h):
        match condition:
            case And(parts):
                return all(holds(part, h) for part in parts)
            case Or(parts):
                return any(holds(part, h) for part in parts)
            case Member(x, concepts):
                return any((h.get(x, x), concept) in labels for concept in concepts)
            case Triple(s, p, o):
                return (h.get(s, s), h.get(p, p), h.get(o, o)) in facts
            case Inhabited(concepts):
                return any(concept in concepts for _, concept in labels)
            case Same(x, y):
                return h.get(x, x) is not None and h.get(x, x) == h.get(y, y)
            case Omitted(x):
                return h[x] is None
        raise AssertionError(condition)

    def omitted(*terms):
        return [Omitted(term) for term in terms if isinstance(term, Var)]

    checks = [Or((*omitted(edge.source, edge.target), edge.matching)) for edge in pattern.edges]
    for vertex in pattern.vertices:
        checks.append(Or((*omitted(vertex.term), vertex.matching)))
        checks.append(Or((Same(vertex.term, vertex.term), vertex.omission)))
    names = {term for check in checks for term in named_by(check) if not isinstance(term, Var)}
    domain = list(names.union(*facts))
    omissible = {vertex.term for vertex in pattern.vertices if vertex.omission != NEVER}
    pending = [(check, {term for term in named_by(check) if isinstance(term, Var)}) for check in checks]
    # A variable is dropped from the partial matches once all the conditions that name it are checked.
    rows, bound = {frozenset()}, set()
    while pending:
        check, own = pending.pop(min(range(len(pending)), key=lambda n: len(pending[n][1] - bound)))
        for variable in own - bound:
            values = [*domain, None] if variable in omissible else domain
            rows = {row | {(variable, value)} for row in rows for value in values}
        bound |= own
        live = set(answer).union(*(variables for _, variables in pending))
        rows = {frozenset(pair for pair in row if pair[0] in live) for row in rows if holds(check, dict(row))}
    return {tuple(dict(row)[variable] for variable in answer) for row in rows}
