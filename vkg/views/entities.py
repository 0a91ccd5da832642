"""The classes and properties that get a view, and what the ontology and the mapping say of them."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence

from vkg.algebra import references
from vkg.algebra.plan import Const, Scan
from vkg.algebra.terms import PLAIN_TEXT, Shape, Term
from vkg.errors import Error, did_you_mean
from vkg.mapping.specification import FACTS, Specification
from vkg.terms.rdf import IRI, Kind, Literal
from vkg.terms.vocabulary import OWL, RDF, RDF_TYPE, RDFS
from vkg.views.naming import Entity

# What neither a database nor a YAML file can hold.
_UNPRINTABLE = re.compile("[\0-\x08\x0b-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]")


def entities(spec: Specification) -> list[Entity]:
    """Returns the entities that can have a fact in the default graph.

    The ontology's own annotations do not count.
    """
    found: set[Entity] = set()
    for assertion in spec.triples:
        if assertion.graph is not None:
            continue
        predicate, value = assertion.predicate.args[0], assertion.object
        if not isinstance(predicate, Const):
            continue
        entity = Entity("property", str(predicate.value))
        if predicate.value == RDF_TYPE:
            constant = value.args[0]
            if not isinstance(constant, Const) or value.shape.kind != Kind.IRI:
                continue
            entity = Entity("class", str(constant.value))
        if assertion.origin != FACTS or not entity.iri.startswith((RDF, RDFS, OWL)):
            found.add(entity)
    # Where the class depends on the row, only the ontology can name it.
    found.update(
        Entity("class", name)
        for name in spec.ontology.classes - spec.ontology.hidden_classes
        if any(assertion.graph is None for assertion in spec.instances(frozenset([name])))
    )
    return sorted(found)


def _expanded(term: str, prefixes: Mapping[str, str]) -> str:
    prefix, colon, local = term.partition(":")
    if colon and prefix in prefixes and not local.startswith("//"):
        return prefixes[prefix] + local
    return term.removeprefix("<").removesuffix(">")


def selected(known: Collection[Entity], terms: Sequence[str], prefixes: Mapping[str, str]) -> list[Entity]:
    """A term is an IRI or a prefixed name. One that is no class or property stands for a namespace."""
    iris = {entity.iri for entity in known}
    wanted = set() if terms else iris
    for term in terms:
        iri = _expanded(term, prefixes)
        is_namespace = iri.endswith(("/", "#", ":")) or iri in prefixes.values()
        matches = {iri} & iris or {other for other in iris if is_namespace and other.startswith(iri)}
        if not matches:
            short = [f"{p}:{i[len(ns) :]}" for i in iris for p, ns in prefixes.items() if i.startswith(ns)]
            raise Error(
                f"{term} is no mapped class or property, nor the namespace of one",
                fix=did_you_mean(term, [*short, *iris]) or "Write it as ex:Person, ex: or a whole IRI.",
            )
        wanted |= matches
    return [entity for entity in known if entity.iri in wanted]


def descriptions(spec: Specification) -> dict[str, str]:
    """Labels, then comments. Of several languages, English and untagged text go first."""
    texts: dict[str, set[tuple[bool, bool, str, str]]] = {}
    for subject, predicate, value in spec.ontology.facts:
        describes = predicate.value in (RDFS + "label", RDFS + "comment")
        if describes and isinstance(subject, IRI) and isinstance(value, Literal) and value.lexical.strip():
            language = value.language or ""
            foreign = language.partition("-")[0] not in ("", "en")
            text = _UNPRINTABLE.sub("\ufffd", "\n".join(value.lexical.strip().splitlines()))
            entry = (predicate.value != RDFS + "label", foreign, language, text)
            texts.setdefault(subject.value, set()).add(entry)
    return {iri: "\n".join(dict.fromkeys(e[-1] for e in sorted(found))) for iri, found in texts.items()}


def key_names(spec: Specification) -> dict[Shape, tuple[str, ...]]:
    """What to call the values in each IRI template: the same in every view, after a key if one fills it."""
    votes: dict[Shape, Counter[tuple[bool, tuple[str, ...]]]] = {}
    for assertion in spec.assertions:
        scans = [source for source in assertion.block.sources if isinstance(source, Scan)]
        for term in (assertion.subject, assertion.object):
            if term.shape.kind == Kind.IRI and term.shape.template != PLAIN_TEXT:
                is_key, names = _argument_names(term, scans)
                votes.setdefault(term.shape, Counter())[is_key, names] += (
                    2 if term is assertion.subject else 1
                )
    return {
        shape: min((not is_key, -count, names) for (is_key, names), count in tally.items())[2]
        for shape, tally in votes.items()
    }


def _argument_names(term: Term, scans: list[Scan]) -> tuple[bool, tuple[str, ...]]:
    """Tells whether the columns in the template are a key, and names each argument after its columns."""
    used = [references.columns((arg,)) for arg in term.args]
    names = tuple("_".join(sorted(column.name for column in each)) or "key" for each in used)
    columns = {(column.alias, column.name) for each in used for column in each}
    is_key = any(columns == {(s.alias, n) for n in key} for s in scans for key in s.table.keys)
    return is_key, names
