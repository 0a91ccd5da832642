"""A triple pattern about the ontology as axiom templates."""

from collections.abc import Iterable, Set
from itertools import islice

from vkg.algebra.patterns import Node, Role, Triple, Var
from vkg.ontology.intervals import label
from vkg.ontology.structure import LITERAL, NOTHING, TOP
from vkg.ontology.tbox import inverse
from vkg.rewriting.axioms.expressions import (
    ClassExpression,
    Exists,
    Name,
    Not,
    Property,
    Reader,
    subexpressions,
)
from vkg.rewriting.axioms.factoring import factors
from vkg.rewriting.axioms.inclusions import RoleRelation, inclusions
from vkg.rewriting.axioms.schema import Schema
from vkg.rewriting.axioms.search import AxiomTemplate, Listed
from vkg.terms.rdf import IRI
from vkg.terms.vocabulary import OWL, RDF_TYPE
from vkg.terms.xsd import derives_from

Pair = tuple[str, str]

_CLASS_AXIOMS = ("subClassOf", "equivalentClass", "disjointWith")
_BUILT_IN = TOP | {NOTHING}


def templates(schema: Schema, triple: Triple, reader: Reader, *, infer: bool) -> list[AxiomTemplate]:
    """Returns templates that all hold where the ontology states or entails `triple`."""
    assert isinstance(triple.predicate, IRI)
    predicate = triple.predicate.value
    if not isinstance(triple.subject, IRI | Var) or not isinstance(triple.object, IRI | Var):
        ends = [end for end in (triple.subject, triple.object) if isinstance(end, Var)]
        return [Listed(ends, ())]
    names = [end.value if isinstance(end, IRI) else end for end in (triple.subject, triple.object)]
    if not infer:
        return [Listed(names, schema.ontology.stated.get(predicate, ()))]
    if predicate == RDF_TYPE:
        kind = str(names[1])
        found = {*schema.declared(kind), *_of_kind(schema, kind.removeprefix(OWL))}
        return [Listed(names[:1], ((name,) for name in found))]
    axiom, spelled = predicate.rpartition("#")[2], len(reader.used)
    entailed = _entailed(schema, axiom, triple, reader)
    if len(reader.used) > spelled:
        return entailed
    return _with_stated(schema, predicate, names, entailed)


def has_more_matches(schema: Schema, predicate: Node, most: int, *, infer: bool) -> bool:
    """Tells whether the predicate relates over `most` pairs of names, without listing them all."""
    key = (has_more_matches, predicate, most, infer)
    if key not in schema.tbox.memo:
        parts = templates(schema, Triple(Var("a"), predicate, Var("b")), Reader(()), infer=infer)
        schema.tbox.memo[key] = any(_count(part, most + 1) > most for part in parts)
    return bool(schema.tbox.memo[key])


def _count(template: AxiomTemplate, enough: int) -> int:
    if template.effort > 1 and (found := factors(template)):
        return label(found.graph, template.names(found.source)).pair_count
    return sum(1 for _ in islice(template.solutions({}, {}), enough))


def _with_stated(
    schema: Schema, predicate: str, names: list[Name], entailed: list[AxiomTemplate]
) -> list[AxiomTemplate]:
    """Stated triples match even where reasoning has no use for them: owl:Thing, datatypes, annotations."""
    axiom, stated = predicate.rpartition("#")[2], schema.ontology.stated.get(predicate, ())
    key = (templates, predicate)
    if key not in schema.tbox.memo:
        implied = schema.classes if axiom in _CLASS_AXIOMS else frozenset()
        schema.tbox.memo[key] = [pair for pair in stated if not implied.issuperset(pair)]
    listed: list[Pair] = schema.tbox.memo[key]
    if axiom == "range":
        listed = [*listed, *_data_ranges(schema, *names)]
    sorts = (axiom in _CLASS_AXIOMS, axiom in (*_CLASS_AXIOMS, "domain", "range"))
    if not all(_is_known(name, schema, is_class) for name, is_class in zip(names, sorts, strict=True)):
        entailed = []
    table = Listed(names, listed, entailed)
    return entailed if entailed and not table.rows else [table]


def _is_known(name: Name, schema: Schema, is_class: bool) -> bool:
    if isinstance(name, Var) or (not is_class and name.startswith(OWL + "top")):
        return True
    return name in schema.classes or name in _BUILT_IN if is_class else name in schema.properties


def _entailed(schema: Schema, axiom: str, triple: Triple, reader: Reader) -> list[AxiomTemplate]:
    if axiom in _CLASS_AXIOMS:
        left, right = reader.expression(triple.subject), reader.expression(triple.object)
        if axiom == "disjointWith":
            return inclusions(schema, left, Not(right))
        converse = inclusions(schema, right, left) if axiom == "equivalentClass" else []
        return inclusions(schema, left, right) + converse
    first = reader.property(triple.subject)
    if axiom in ("domain", "range"):
        return _of_ends(schema, first, reader.expression(triple.object), axiom == "range")
    second = reader.property(triple.object)
    if axiom == "propertyDisjointWith":
        return [RoleRelation(schema, first, second, schema.disjoint_roles, schema.disjoint_roles)]
    if axiom == "subPropertyOf" and second.name == OWL + "topObjectProperty":
        return [_one_of(first.name, schema.object_properties)]
    if axiom == "subPropertyOf" and second.name == OWL + "topDataProperty":
        return [_one_of(first.name, schema.data_properties)]
    second = second.inverted() if axiom == "inverseOf" else second
    pairs = [(first, second)] if axiom == "subPropertyOf" else [(first, second), (second, first)]
    return [RoleRelation(schema, sub, sup, schema.superroles, schema.subroles) for sub, sup in pairs]


def _of_ends(
    schema: Schema, along: Property, expression: ClassExpression, is_range: bool
) -> list[AxiomTemplate]:
    found = inclusions(schema, Exists(along.inverted() if is_range else along), expression)
    # The values of a data property are in no class, not even in owl:Thing.
    if is_range and (schema.direct or any(part in TOP for part, _ in subexpressions(expression))):
        found.append(_one_of(along.name, schema.object_properties))
    return found


def _one_of(name: Name, names: Set[str]) -> AxiomTemplate:
    return Listed([name], ((each,) for each in (names if isinstance(name, Var) else names & {name})))


def _data_ranges(schema: Schema, subject: Name, value: Name) -> Iterable[Pair]:
    if not isinstance(value, Var) and not schema.is_datatype(value):
        return
    for name in schema.properties if isinstance(subject, Var) else (subject,):
        datatypes = schema.ontology.data_ranges.get(name, ())
        if name in schema.data_properties and (schema.direct or value == LITERAL):
            datatypes += (LITERAL,)
        if isinstance(value, Var):
            yield from ((name, datatype) for datatype in datatypes)
        elif any(derives_from(datatype, value) for datatype in datatypes):
            yield name, value


def _of_kind(schema: Schema, kind: str) -> Iterable[str]:
    tbox, constraints = schema.tbox, schema.constraints
    roles = map(Role, schema.object_properties)
    match kind:
        case "Class":
            return schema.classes
        case "SymmetricProperty":
            return [role.property for role in roles if inverse(role) in schema.superroles(role)]
        case "AsymmetricProperty":
            return [role.property for role in roles if schema.is_asymmetric(role)]
        case "IrreflexiveProperty":
            return [role.property for role in roles if schema.is_irreflexive(role)]
        case "ReflexiveProperty":
            return [sup.property for role in constraints.reflexive for sup in tbox.superroles(role)]
        case "TransitiveProperty":
            same = (tbox.superroles(role) & tbox.subroles(role) for role in constraints.transitive)
            return [role.property for group in same for role in group]
        case "FunctionalProperty" | "InverseFunctionalProperty":
            below = [sub for role in constraints.functional for sub in tbox.subroles(role)]
            return [role.property for role in below if role.inverse == kind.startswith("Inverse")]
    return ()
