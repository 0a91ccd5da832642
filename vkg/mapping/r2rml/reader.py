"""An R2RML mapping graph to triples maps."""

import re
from collections.abc import Sequence

from vkg.errors import MappingError, did_you_mean
from vkg.files.rdf import Document
from vkg.mapping.model import (
    RML,
    RR,
    ColumnMap,
    LogicalTable,
    Property,
    QualifiedMap,
    Reference,
    TemplateMap,
    TermMap,
    TriplesMap,
    language_tag,
)
from vkg.mapping.problems import Problems
from vkg.terms.rdf import IRI, BlankNode, Kind, Literal, RdfTerm
from vkg.terms.vocabulary import RDF_LANG_STRING, RDF_TYPE, XSD_STRING

_PROPERTIES = {
    *("logicalTable", "tableName", "sqlQuery", "sqlVersion", "class", "predicateObjectMap"),
    *("subject", "predicate", "object", "graph", "subjectMap", "predicateMap", "objectMap", "graphMap"),
    *("constant", "column", "template", "termType", "datatype", "language", "inverseExpression"),
    *("parentTriplesMap", "joinCondition", "child", "parent"),
    *("languageMap", "datatypeMap"),  # from RML
}
_OF_TRIPLES_MAPS = {"logicalTable", "subjectMap", "subject", "predicateObjectMap"}
_TERM_TYPES: dict[RdfTerm, Kind] = {
    IRI(RR + "IRI"): Kind.IRI,
    IRI(RR + "BlankNode"): Kind.BLANK,
    IRI(RR + "Literal"): Kind.LITERAL,
}
_ALLOWED = {
    "subject": {Kind.IRI, Kind.BLANK},
    "predicate": {Kind.IRI},
    "graph": {Kind.IRI},
    "datatype": {Kind.IRI},
    "language": {Kind.LITERAL},
    "object": {*Kind},
}
_NAMES = {Kind.IRI: "an IRI", Kind.BLANK: "a blank node", Kind.LITERAL: "a literal"}
_FROM_RML = {namespace + "reference": "column" for namespace in RML} | {
    namespace + name: name
    for namespace in RML
    for name in ("languageMap", "datatypeMap", "language", "datatype", "constant", "template")
}
_TEMPLATE_TOKEN = re.compile(r"\\[\\{}]|[{}]|[^\\{}]+|\\")


def read_r2rml(documents: Sequence[Document], problems: Problems, lenient: bool = False) -> list[TriplesMap]:
    """The documents form one graph, so a triples map may refer to one in another file.

    With `lenient`, the slips that Ontop passes over are warnings.
    """
    graph = _MappingGraph(lenient)
    homes = graph.homes
    for document in documents:
        with problems.at():
            for node in graph.add(document):
                homes.setdefault(node, document)
    origins = {node: f"{home.name}, triples map {graph.label(node, home)}" for node, home in homes.items()}
    # Heads first, so that a parent's fault is reported as its own.
    for node in homes:
        with problems.at(origins[node]):
            graph.heads[node] = graph.head(node)
        problems.warnings += graph.take_warnings(origins[node])
    maps = []
    for node, head in graph.heads.items():
        properties = graph.properties(node, problems, origins[node])
        problems.warnings += graph.take_warnings(origins[node])
        name = node.value if isinstance(node, IRI) else ""
        maps.append(TriplesMap(origins[node], *head, properties, homes[node].base, name))
    return maps


def parse_template(template: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Gives the fixed parts, and the column names between them."""
    pieces = [""]
    balanced = True
    for token in _TEMPLATE_TOKEN.findall(template):
        if token in ("{", "}"):
            balanced &= (token == "{") == (len(pieces) % 2 == 1)
            pieces.append("")
        else:
            pieces[-1] += token[-1] if token[0] == "\\" else token
    if not balanced or len(pieces) % 2 == 0 or not all(pieces[1::2]):
        fix = r"Put a column name in each pair of braces. Write a brace itself as \\{ or \\} in Turtle."
        raise MappingError(f'the template "{template}" has unbalanced or empty braces', fix=fix)
    return tuple(pieces[::2]), tuple(pieces[1::2])


class _MappingGraph:
    def __init__(self, lenient: bool) -> None:
        self.lenient = lenient
        self.slips: dict[str, str | None] = {}  # each with its fix
        self.nodes: dict[RdfTerm, dict[str, dict[RdfTerm, None]]] = {}
        self.homes: dict[RdfTerm, Document] = {}  # of each triples map, sound or not
        self.heads: dict[RdfTerm, tuple[LogicalTable, TermMap]] = {}

    def add(self, document: Document) -> list[RdfTerm]:
        """Returns the document's triples maps."""
        maps: list[RdfTerm] = []
        relevant = False
        for subject, predicate, value in document.triples:
            if predicate.value.startswith(RR) or predicate.value in _FROM_RML:
                relevant, name = True, _FROM_RML.get(predicate.value) or predicate.value[len(RR) :]
                self.nodes.setdefault(subject, {}).setdefault(name, {})[value] = None
                if name in _OF_TRIPLES_MAPS:
                    maps.append(subject)
            elif predicate.value == RDF_TYPE and value == IRI(RR + "TriplesMap"):
                maps.append(subject)
            elif predicate.value.startswith(RML):
                fix = (
                    "Use rr:logicalTable. Of RML, vkg reads only language maps, datatype maps and references."
                )
                raise MappingError("this is RML, and vkg reads R2RML", place=document.name, fix=fix)
        if not relevant and not maps:
            fix = f"A mapping has triples maps in the namespace {RR}. Is this the ontology?"
            raise MappingError("there is no R2RML in it", place=document.name, fix=fix)
        return maps

    def slip(self, cause: str, fix: str | None) -> None:
        if not self.lenient:
            raise MappingError(cause, fix=fix)
        self.slips[cause] = fix

    def take_warnings(self, place: str) -> list[str]:
        slips, self.slips = self.slips, {}
        return [f"{place}: {cause}, so it is ignored. {fix or ''}".rstrip() for cause, fix in slips.items()]

    def label(self, node: RdfTerm, home: Document) -> str:
        if not isinstance(node, IRI):
            tables = self.nodes.get(node, {}).get("logicalTable", ())
            values = [v for table in tables for each in self.nodes.get(table, {}).values() for v in each]
            text = next((value.lexical for value in values if isinstance(value, Literal)), "no table")
            return f"[over {' '.join(text.split())[:60]}]"
        if node.value.startswith("file:"):
            return f"<{node.value[max(node.value.rfind('#'), node.value.rfind('/') + 1) :]}>"
        for prefix, namespace in home.prefixes.items():
            if node.value.startswith(namespace) and node.value[len(namespace) :].isidentifier():
                return f"{prefix}:{node.value[len(namespace) :]}"
        return f"<{node.value}>"

    def values(self, node: RdfTerm, name: str) -> list[RdfTerm]:
        if isinstance(node, Literal):
            raise MappingError(f'found the text "{node.lexical}" where a node with rr:{name} belongs')
        properties = self.nodes.get(node, {})
        for unknown in sorted(properties.keys() - _PROPERTIES):
            hint = did_you_mean(f"rr:{unknown}", (f"rr:{known}" for known in _PROPERTIES))
            self.slip(f"rr:{unknown} is not an R2RML property", hint)
        return list(properties.get(name, ()))

    def one(self, node: RdfTerm, name: str) -> RdfTerm | None:
        values = self.values(node, name)
        if len(values) > 1:
            raise MappingError(f"rr:{name} has {len(values)} values, and may have only one")
        return values[0] if values else None

    def text(self, node: RdfTerm, name: str) -> str | None:
        value = self.one(node, name)
        if value is not None and not isinstance(value, Literal):
            raise MappingError(f"the value of rr:{name} must be a string", fix="Put it in quotes.")
        return value.lexical if value else None

    def only(self, node: RdfTerm, what: str, *names: str) -> None:
        """A property on the wrong node would otherwise be ignored, and triples silently lost."""
        for misplaced in sorted((self.nodes.get(node, {}).keys() & _PROPERTIES) - {*names}):
            fix = f"It takes {', '.join(f'rr:{name}' for name in names)}."
            self.slip(f"rr:{misplaced} does not belong on {what}", fix)

    def head(self, node: RdfTerm) -> tuple[LogicalTable, TermMap]:
        self.only(node, "a triples map", *sorted(_OF_TRIPLES_MAPS))
        if (table := self.one(node, "logicalTable")) is None:
            raise MappingError("it has no rr:logicalTable")
        name, query = self.text(table, "tableName"), self.text(table, "sqlQuery")
        if (name is None) == (query is None):
            raise MappingError("a logical table needs either rr:tableName or rr:sqlQuery")
        subjects = self.term_maps(node, "subject")
        if len(subjects) != 1:
            raise MappingError(f"it needs exactly one rr:subjectMap, and has {len(subjects)}")
        return LogicalTable(name or query or "", name is None), subjects[0]

    def properties(self, node: RdfTerm, problems: Problems, place: str) -> tuple[Property, ...]:
        found: list[Property] = []
        shared: list[TermMap] = []
        for subject in self.values(node, "subjectMap"):
            with problems.at(place):
                shared = self.term_maps(subject, "graph")
                for cls in self.values(subject, "class"):
                    if not isinstance(cls, IRI):
                        raise MappingError("the value of rr:class must be an IRI")
                    found.append(Property(IRI(RDF_TYPE), cls, tuple(shared)))
        for pair in self.values(node, "predicateObjectMap"):
            with problems.at(place):
                found += self.pairs(pair, shared)
        return tuple(found)

    def pairs(self, pair: RdfTerm, shared: list[TermMap]) -> list[Property]:
        names = [role + suffix for role in ("predicate", "object", "graph") for suffix in ("", "Map")]
        self.only(pair, "a predicate-object map", *names)
        predicates = self.term_maps(pair, "predicate")
        objects: list[TermMap | Reference | None] = [
            _constant(v, "object") for v in self.values(pair, "object")
        ]
        for each in self.values(pair, "objectMap"):
            parent = self.one(each, "parentTriplesMap")
            objects.append(self.reference(each, parent) if parent else self.term_map(each, "object"))
        if not predicates or not objects:
            raise MappingError(f"a predicate-object map has no {'object' if predicates else 'predicate'}")
        graphs = tuple(dict.fromkeys(shared + self.term_maps(pair, "graph")))
        return [Property(p, each, graphs) for p in predicates for each in objects if each is not None]

    def reference(self, node: RdfTerm, parent: RdfTerm) -> Reference | None:
        """Gives None if the parent has a fault of its own."""
        self.only(node, "a referencing object map", "parentTriplesMap", "joinCondition", "termType")
        if parent not in self.homes:
            name = parent.value if isinstance(parent, IRI) else "given"
            hint = did_you_mean(name, (head.value for head in self.homes if isinstance(head, IRI)))
            raise MappingError(f"the rr:parentTriplesMap {name} is not a triples map", fix=hint)
        joins = []
        for condition in self.values(node, "joinCondition"):
            own, other = self.text(condition, "child"), self.text(condition, "parent")
            if own is None or other is None:
                raise MappingError("a join condition needs both rr:child and rr:parent")
            joins.append((own, other))
        return Reference(*self.heads[parent], tuple(joins)) if parent in self.heads else None

    def term_maps(self, node: RdfTerm, role: str) -> list[TermMap]:
        shortcuts: list[TermMap] = [_constant(value, role) for value in self.values(node, role)]
        return [*shortcuts, *(self.term_map(each, role) for each in self.values(node, role + "Map"))]

    def term_map(self, node: RdfTerm, role: str) -> TermMap:
        term_map = self.plain_map(node, role)
        qualifiers = [(name, v) for name in ("language", "datatype") for v in self.values(node, name + "Map")]
        if not qualifiers:
            return term_map
        if qualifiers[1:] or self.qualifiers(node) != (None, None):
            raise MappingError("a term map may have only one language or datatype")
        ((name, each),) = qualifiers
        if isinstance(term_map, IRI) or (not isinstance(term_map, Literal) and term_map.kind != Kind.LITERAL):
            raise MappingError(f"only a literal can have rml:{name}Map")
        qualifier = self.plain_map(each, name)
        if not isinstance(qualifier, IRI | Literal):
            return QualifiedMap(term_map, qualifier, name == "language")
        self.nodes[node] = {**self.nodes[node], name: {qualifier: None}, name + "Map": {}}
        return self.plain_map(node, role)

    def plain_map(self, node: RdfTerm, role: str) -> IRI | Literal | ColumnMap | TemplateMap:
        of_objects = ("datatype", "language", "datatypeMap", "languageMap")
        more = {"subject": ("class", "graph", "graphMap"), "object": of_objects}.get(role, ())
        self.only(
            node, f"the {role} map", "constant", "column", "template", "termType", "inverseExpression", *more
        )
        constant = self.one(node, "constant")
        column, template = self.text(node, "column"), self.text(node, "template")
        if (constant, column, template).count(None) != 2:
            raise MappingError(f"the {role} map needs exactly one of rr:constant, rr:column and rr:template")
        datatype, language = self.qualifiers(node) if role == "object" else (None, None)
        textual = column is not None or datatype or language or isinstance(constant, Literal)
        kind = self.kind(node, role, bool(textual))
        _check_kind(kind, role)
        if (datatype or language) and kind != Kind.LITERAL:
            raise MappingError(f"{_NAMES[kind]} cannot have rr:datatype or rr:language")
        if constant is not None:
            return _qualified_constant(constant, role, datatype, language)
        if column is not None:
            return ColumnMap(column, kind, datatype, language)
        return TemplateMap(*parse_template(template or ""), kind, datatype, language)

    def kind(self, node: RdfTerm, role: str, textual: bool) -> Kind:
        """Gives the stated term type, or else the default. A `textual` object is a literal by default."""
        if stated := self.one(node, "termType"):
            if stated not in _TERM_TYPES:
                raise MappingError("rr:termType must be rr:IRI, rr:BlankNode or rr:Literal")
            return _TERM_TYPES[stated]
        computed = self.values(node, "languageMap") + self.values(node, "datatypeMap")
        return (
            Kind.LITERAL if role == "language" or (role == "object" and (textual or computed)) else Kind.IRI
        )

    def qualifiers(self, node: RdfTerm) -> tuple[str | None, str | None]:
        datatype, language = self.one(node, "datatype"), self.text(node, "language")
        if datatype is not None and not isinstance(datatype, IRI):
            raise MappingError("the value of rr:datatype must be an IRI")
        if language is None:
            if datatype == IRI(RDF_LANG_STRING):
                raise MappingError("rdf:langString needs a language", fix="Give rr:language instead.")
            return (datatype.value if datatype else None), None
        # R2RML allows only one of the two, but editors also state the datatype that a language implies.
        if datatype not in (None, IRI(RDF_LANG_STRING)):
            self.slip("rr:datatype does not go with rr:language", "A term map cannot have both.")
        return None, language_tag(language)


def _check_kind(kind: Kind, role: str) -> None:
    if kind not in _ALLOWED[role]:
        raise MappingError(f"the {role} cannot be {_NAMES[kind]}")


def _qualified_constant(
    value: RdfTerm, role: str, datatype: str | None, language: str | None
) -> IRI | Literal:
    if isinstance(value, Literal) and language:
        return Literal(value.lexical, RDF_LANG_STRING, language)
    if isinstance(value, Literal) and datatype and value.datatype == XSD_STRING:
        return Literal(value.lexical, datatype)
    return _constant(value, role)  # R2RML: rr:termType has no effect on a constant


def _constant(value: RdfTerm, role: str) -> IRI | Literal:
    if isinstance(value, BlankNode):
        raise MappingError(f"a constant {role} cannot be a blank node", fix=f"Did you mean rr:{role}Map?")
    _check_kind(Kind.IRI if isinstance(value, IRI) else Kind.LITERAL, role)
    return value
