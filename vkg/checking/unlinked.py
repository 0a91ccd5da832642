"""The individuals that leave the graph, because no link gives them a canonical IRI."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import count

from vkg.algebra import references, scalar, terms
from vkg.algebra.equality import same_term
from vkg.algebra.plan import Block, Call, Col, Plan, Select, SetUnion, SortKey
from vkg.algebra.terms import Shape
from vkg.checking.probes import SAMPLES, Probe, Prober, select
from vkg.checking.report import Finding
from vkg.compiler.wording import listed, template_text
from vkg.mapping.assertions import Assertion, Linking
from vkg.terms.sqltypes import SqlType
from vkg.unfolding.atoms import OBJECT, SUBJECT, instantiate

_FIX = "Give each a row in the source of obda:isCanonicalIRIOf, or IRIs with another template."


def check_unlinked(linking: Linking, prober: Prober) -> Iterator[Probe]:
    """There is one probe for each template of local IRIs."""
    links, local = linking
    by_shape: dict[Shape, list[Assertion]] = {}
    for assertion in local:
        by_shape.setdefault(assertion.subject.shape, []).append(assertion)
    for group in by_shape.values():
        template = template_text(group[0].subject)
        yield Probe(
            "database", f"the canonical IRIs of {template}", partial(_found, template, group, links, prober)
        )


def _found(
    template: str, local: Sequence[Assertion], links: Sequence[Assertion], prober: Prober
) -> Iterator[Finding]:
    aliases = count()
    unlinked = references.derived(next(aliases), _unlinked(local, links, aliases))
    rows, iri = Block((unlinked,)), Col(unlinked.alias, "c0", SqlType.TEXT)
    ((cell,),) = prober.rows(select(rows, [Call("count", (), SqlType.INTEGER)])._replace(group_by=()))
    if number := int(cell or 0):
        first = prober.rows(select(rows, [iri])._replace(order_by=(SortKey(iri),), limit=SAMPLES))
        who = "1 individual" if number == 1 else f"{number:,} individuals"
        fate = "has no canonical IRI, and so is" if number == 1 else "have no canonical IRI, and so are"
        yield Finding(
            "warning",
            "database",
            "no-canonical-iri",
            f"{who} of the template {template} {fate} not in the graph",
            listed(list(dict.fromkeys(each.origin for each in local))),
            _FIX,
            samples=tuple(f"<{text}>" for (text,) in first),
        )


def _unlinked(local: Sequence[Assertion], links: Sequence[Assertion], aliases: Iterator[int]) -> Plan:
    selects: list[Select] = []
    for block, own in instantiate(local, aliases):
        where = list(block.where)
        for link, at in instantiate(links, aliases):
            same = references.conjunction((*link.where, same_term(own(SUBJECT), at(OBJECT))))
            where.append(scalar.not_(references.exists(link._replace(where=same))))
        rows = block._replace(where=references.conjunction(where))
        selects.append(select(rows, [terms.text_of(own(SUBJECT)[0])]))
    return SetUnion(tuple(selects), True) if selects[1:] else selects[0]._replace(distinct=True)
