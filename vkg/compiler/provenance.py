"""Tells in words which triples maps feed a triple pattern, and through which axioms."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

from vkg.algebra.overlap import overlap
from vkg.algebra.patterns import Atom, Concept, DataSome, Member, Role
from vkg.algebra.printer import Printer
from vkg.compiler.wording import listed
from vkg.limits import checkpoint
from vkg.mapping.assertions import Assertion
from vkg.mapping.specification import FACTS, Specification
from vkg.ontology.tbox import Some, Vertex
from vkg.terms.rdf import IRI
from vkg.terms.vocabulary import RDF_TYPE

_LINES_SHOWN = 10
_STEPS_SHOWN = 6


class Provenance:
    def __init__(self, spec: Specification, printer: Printer) -> None:
        self._spec = spec
        self._printer = printer

    def lines(self, atom: Atom, used: Sequence[Assertion]) -> list[str]:
        """`used` has the sources that unfolding has kept, each of which may stand for many triples maps."""
        if isinstance(atom, Member):
            feeds = self._feeds(atom.concepts, used, pairs=False)
        elif isinstance(atom.predicate, IRI) and atom.predicate.value != RDF_TYPE:
            feeds = self._feeds([Role(atom.predicate.value)], used, pairs=True)
        else:
            feeds = self._open_feeds(used)
        rules = {each.origin for each in self._spec.derived}
        derived = dict.fromkeys((each.origin, _name(each) or "") for each in used if each.origin in rules)
        feeds = [feed for feed in feeds if feed[0] not in rules]
        feeds += ((origin, self._printer.iri(name)) for origin, name in derived)
        # A bound must not hide the triples maps that the SQL reads behind those that they contain.
        read = {assertion.origin for assertion in used}
        feeds.sort(key=lambda feed: feed[0] not in read)
        lines = [f"{origin} {'give' if origin == FACTS else 'gives'} {what}" for origin, what in feeds]
        if len(lines) > _LINES_SHOWN + 1:
            lines[_LINES_SHOWN:] = [f"and {len(lines) - _LINES_SHOWN:,} more"]
        if len(feeds) > len(used):
            count = "1 source" if len(used) == 1 else f"{len(used):,} sources"
            lines.append(f"These come to {count}, since some overlap.")
        return lines

    def _feeds(
        self, targets: Iterable[Concept], used: Sequence[Assertion], *, pairs: bool
    ) -> list[tuple[str, str]]:
        """Gives each origin with the shortest chain of axioms from what it states to a target."""
        above = self._next_steps(targets, pairs)
        feeds: dict[tuple[str, str], None] = {}
        for vertex in above:
            if isinstance(vertex, Some | int):
                continue
            stated = self._spec.stated_instances(vertex)
            origins = [each.origin for each in stated if self._fits(each, vertex, used, pairs)]
            if self._spec.stated_members(vertex) and any(each.origin == FACTS for each in used):
                origins.append(FACTS)
            if origins:
                chain: list[Vertex] = [vertex]
                while (step := above[chain[-1]]) is not None:
                    chain.append(step)
                text = self._chain_text(chain)
                feeds |= {(origin, text): None for origin in origins}
        return list(feeds)

    def _next_steps(self, targets: Iterable[Concept], pairs: bool) -> dict[Vertex, Vertex | None]:
        """Searches breadth first, and gives for all that lies below a target its next step up."""
        above: dict[Vertex, Vertex | None] = dict.fromkeys(sorted(targets, key=str))
        queue = list(above)
        for vertex in queue:
            checkpoint()
            for below in self._spec.tbox.reversed_edges.get(vertex, ()):
                if below not in above and (isinstance(below, Role) or not pairs):
                    above[below] = vertex
                    queue.append(below)
        return above

    def _fits(self, stated: Assertion, concept: Concept, used: Sequence[Assertion], pairs: bool) -> bool:
        """Tells whether its templates are among those that the rest of the query can join."""
        is_inverse = isinstance(concept, Role) and concept.inverse
        return any(
            (stated.graph is None) == (each.graph is None)
            and overlap(stated.subject.shape, each.subject.shape)
            and (not pairs or is_inverse or overlap(stated.object.shape, each.object.shape))
            for each in used
        )

    def _open_feeds(self, used: Sequence[Assertion]) -> list[tuple[str, str]]:
        """A variable class or property has too many chains, so only their ends are named."""
        stated = {(each.origin, _name(each)) for each in self._spec.assertions}
        names: dict[str, tuple[list[str], list[str]]] = {}
        for each in used:
            name = _name(each)
            is_entailed = each.origin != FACTS and (each.origin, name) not in stated
            text = self._printer.iri(name) if name else "what its rows name"
            names.setdefault(each.origin, ([], []))[is_entailed].append(text)
        feeds = []
        for origin, (own, entailed) in names.items():
            parts = [listed(own), entailed and f"through axioms {listed(entailed)}"]
            feeds.append((origin, ", and ".join(part for part in parts if part)))
        return feeds

    def _chain_text(self, chain: list[Vertex]) -> str:
        steps = [text for sub, sup in pairwise(chain) for text in self._step(sub, sup)]
        if len(steps) > _STEPS_SHOWN + 1:
            steps[_STEPS_SHOWN - 1 : -1] = [f"and so on through {len(steps) - _STEPS_SHOWN} more axioms"]
        return ", ".join([self._term(chain[0]), *steps])

    def _step(self, sub: Vertex, sup: Vertex) -> Iterator[str]:
        """Continues a sentence that has just named `sub`."""
        if isinstance(sub, Some) or (isinstance(sub, DataSome) and isinstance(sup, Role)):
            return  # The step before has named the property.
        name = self._term(sup)
        is_mutual = sub in self._spec.tbox.edges.get(sup, ())
        if isinstance(sub, Role) and isinstance(sup, Role):
            yield _role_step(sub, sup, name, is_mutual)
        elif isinstance(sup, Some | DataSome):
            whose = ("objects" if sub.inverse else "subjects") if isinstance(sub, Role) else "instances"
            is_inverse = isinstance(sup, Some) and sup.role.inverse
            yield f"whose {whose} all {'are the object of' if is_inverse else 'have'} some {name}"
        elif isinstance(sub, Role):
            yield f"whose {'range' if sub.inverse else 'domain'} is {name}"
        elif isinstance(sub, DataSome):
            yield f"which makes them instances of {name}"
        else:
            yield f"which is {'equivalent to' if is_mutual else 'a subclass of'} {name}"

    def _term(self, vertex: Vertex) -> str:
        if isinstance(vertex, Some):
            return self._term(vertex.role)
        if isinstance(vertex, DataSome):
            return f"{self._printer.iri(vertex.property)} of type {self._printer.iri(vertex.datatype)}"
        if isinstance(vertex, int) or vertex in self._spec.ontology.hidden_classes:
            return "a class expression"
        return self._printer.iri(vertex.property if isinstance(vertex, Role) else vertex)


def _role_step(sub: Role, sup: Role, name: str, is_mutual: bool) -> str:
    if sub.inverse == sup.inverse:
        return f"which is {'equivalent to' if is_mutual else 'a subproperty of'} {name}"
    if sub.property == sup.property:
        return "which is symmetric"
    return f"which is the inverse of {name}" if is_mutual else f"whose inverse is a subproperty of {name}"


def _name(assertion: Assertion) -> str | None:
    """Gives the class or property of the assertion, unless that depends on the row."""
    predicate, value = (min(t.shape.among or [""]) for t in (assertion.predicate, assertion.object))
    return (value if predicate == RDF_TYPE else predicate) or None
