"""OWL's own syntaxes give the triples of the OWL 2 mapping to RDF."""

import random
import re

import pytest
from pyoxigraph import BlankNode, CanonicalizationAlgorithm, Dataset, Literal, NamedNode, Quad

from vkg.errors import OntologyError
from vkg.ontology.documents import parse_document, read_document
from vkg.ontology.imports import resolve_imports
from vkg.ontology.loading import load_ontology
from vkg.terms import rdf
from vkg.terms.vocabulary import OWL, RDF, RDFS, XSD

PREFIXES = {"": "http://e/", "owl": OWL, "rdf": RDF, "rdfs": RDFS, "xsd": XSD}
DECLARED = {
    "Class": "A B C",
    "ObjectProperty": "p q r",
    "DataProperty": "d e f",
    "AnnotationProperty": "n m",
    "NamedIndividual": "i j k",
    "Datatype": "T",
}
ONE = '"1"^^xsd:nonNegativeInteger'


def sub(functional, manchester, turtle):
    return (
        f"SubClassOf(:A {functional})",
        f"Class: A SubClassOf: {manchester}",
        f":A rdfs:subClassOf [{turtle}]",
    )


def restriction(functional, manchester, turtle):
    return sub(functional, manchester, f"a owl:Restriction; owl:onProperty {turtle}")


def data_range(functional, manchester, turtle):
    return (
        f"DataPropertyRange(:d {functional})",
        f"DataProperty: d Range: {manchester}",
        f":d rdfs:range [a rdfs:Datatype; {turtle}]",
    )


# Functional syntax, Manchester syntax, and the triples from the tables of the W3C's mapping.
CASES = [
    sub(
        "ObjectUnionOf(:B ObjectIntersectionOf(ObjectComplementOf(:C) :B))",
        "B or not C and B",
        "a owl:Class; owl:unionOf (:B [a owl:Class; "
        "owl:intersectionOf ([a owl:Class; owl:complementOf :C] :B)])",
    ),
    sub(
        "ObjectIntersectionOf(:B ObjectSomeValuesFrom(:p :C) :C)",
        "B that p some C and C",
        "a owl:Class; owl:intersectionOf (:B [a owl:Restriction; "
        "owl:onProperty :p; owl:someValuesFrom :C] :C)",
    ),
    sub("ObjectOneOf(:i :j)", "{i, j}", "a owl:Class; owl:oneOf (:i :j)"),
    restriction(
        "ObjectAllValuesFrom(ObjectInverseOf(:p) :B)",
        "inverse (p) only B",
        "[owl:inverseOf :p]; owl:allValuesFrom :B",
    ),
    restriction("ObjectHasValue(:p :i)", "p value i", ":p; owl:hasValue :i"),
    restriction("ObjectHasSelf(:p)", "p Self", ":p; owl:hasSelf true"),
    restriction("ObjectMinCardinality(1 :p)", "p min 1", f":p; owl:minCardinality {ONE}"),
    restriction(
        "ObjectMaxCardinality(1 :p :B)", "p max 1 B", f":p; owl:maxQualifiedCardinality {ONE}; owl:onClass :B"
    ),
    restriction(
        "DataExactCardinality(1 :d :T)",
        "d exactly 1 T",
        f":d; owl:qualifiedCardinality {ONE}; owl:onDataRange :T",
    ),
    restriction("DataExactCardinality(1 :d)", "d exactly 1", f":d; owl:cardinality {ONE}"),
    restriction("DataSomeValuesFrom(:d xsd:integer)", "d some integer", ":d; owl:someValuesFrom xsd:integer"),
    restriction('DataHasValue(:d "1.5"^^xsd:float)', "d value 1.5f", ':d; owl:hasValue "1.5"^^xsd:float'),
    data_range('DataOneOf("1.0"^^xsd:decimal "a"@en)', '{1.0, "a"@en}', 'owl:oneOf (1.0 "a"@en)'),
    data_range("DataComplementOf(:T)", "not T", "owl:datatypeComplementOf :T"),
    data_range("DataUnionOf(:T xsd:int)", "T or xsd:int", "owl:unionOf (:T xsd:int)"),
    data_range(
        'DatatypeRestriction(xsd:int xsd:minExclusive "-1"^^xsd:integer xsd:maxInclusive "5"^^xsd:integer)',
        "xsd:int[>-1,<=5]",
        "owl:onDatatype xsd:int; owl:withRestrictions ([xsd:minExclusive -1] [xsd:maxInclusive 5])",
    ),
    (
        "EquivalentClasses(:A :B :C)",
        "EquivalentClasses: A, B, C",
        ":A owl:equivalentClass :B. :B owl:equivalentClass :C",
    ),
    ("DisjointClasses(:A :B)", "Class: A DisjointWith: B", ":A owl:disjointWith :B"),
    (
        "DisjointClasses(:A :B :C)",
        "DisjointClasses: A, B, C",
        "[a owl:AllDisjointClasses; owl:members (:A :B :C)]",
    ),
    ("DisjointUnion(:A :B :C)", "Class: A DisjointUnionOf: B, C", ":A owl:disjointUnionOf (:B :C)"),
    ("HasKey(:A (:p) (:d))", "Class: A HasKey: p, d", ":A owl:hasKey (:p :d)"),
    (
        "SubObjectPropertyOf(:p :q) ObjectPropertyDomain(:p :A) ObjectPropertyRange(:p :B) "
        "InverseObjectProperties(:p :r) InverseFunctionalObjectProperty(:p) TransitiveObjectProperty(:p)",
        "ObjectProperty: p SubPropertyOf: q Domain: A Range: B InverseOf: r "
        "Characteristics: InverseFunctional, Transitive",
        ":p rdfs:subPropertyOf :q; rdfs:domain :A; rdfs:range :B; owl:inverseOf :r; "
        "a owl:InverseFunctionalProperty, owl:TransitiveProperty",
    ),
    (
        "SubObjectPropertyOf(ObjectPropertyChain(:q :r) :p)",
        "ObjectProperty: p SubPropertyChain: q o r",
        ":p owl:propertyChainAxiom (:q :r)",
    ),
    (
        "SubDataPropertyOf(:d :e) DataPropertyDomain(:d :A) FunctionalDataProperty(:d) "
        "EquivalentDataProperties(:d :f)",
        "DataProperty: d SubPropertyOf: e Domain: A Characteristics: Functional EquivalentTo: f",
        ":d rdfs:subPropertyOf :e; rdfs:domain :A; a owl:FunctionalProperty; owl:equivalentProperty :f",
    ),
    (
        "DisjointDataProperties(:d :e :f)",
        "DisjointProperties: d, e, f",
        "[a owl:AllDisjointProperties; owl:members (:d :e :f)]",
    ),
    ("DatatypeDefinition(:T xsd:int)", "Datatype: T EquivalentTo: xsd:int", ":T owl:equivalentClass xsd:int"),
    (
        "SubAnnotationPropertyOf(:n :m) AnnotationPropertyDomain(:n :A)",
        "AnnotationProperty: n SubPropertyOf: m Domain: A",
        ":n rdfs:subPropertyOf :m; rdfs:domain :A",
    ),
    (
        "ClassAssertion(:A :i) ObjectPropertyAssertion(:p :i _:x) "
        "ObjectPropertyAssertion(ObjectInverseOf(:q) :i _:x) "
        r'DataPropertyAssertion(:d :i " a\"\\ #<&é") SameIndividual(:i :j) DifferentIndividuals(:i :k)',
        r'Individual: i Types: A Facts: p _:x, inverse q _:x, d " a\"\\ #<&é" SameAs: j DifferentFrom: k',
        r':i a :A; :p _:x; :d " a\"\\ #<&é"; owl:sameAs :j; owl:differentFrom :k. _:x :q :i',
    ),
    (
        'NegativeDataPropertyAssertion(:d :i "a")',
        'Individual: i Facts: not d "a"',
        "[a owl:NegativePropertyAssertion; owl:sourceIndividual :i; "
        'owl:assertionProperty :d; owl:targetValue "a"]',
    ),
    ("AnnotationAssertion(:n :A :B)", "Class: A Annotations: n B", ":A :n :B"),
    (
        'SubClassOf(Annotation(:n "why"@en) :A :B)',
        'Class: A SubClassOf: Annotations: n "why"@en B',
        ":A rdfs:subClassOf :B. [a owl:Axiom; owl:annotatedSource :A; owl:annotatedProperty rdfs:subClassOf; "
        'owl:annotatedTarget :B; :n "why"@en]',
    ),
]
NAMES = [(kind, name) for kind, names in DECLARED.items() for name in names.split()]


def functional(axioms):
    head = "".join(f"Prefix({prefix}:=<{iri}>)" for prefix, iri in PREFIXES.items())
    declarations = " ".join(f"Declaration({kind}(:{name}))" for kind, name in NAMES)
    return f"{head}Ontology(<http://e/o> <http://e/v> {declarations}\n{axioms})"


def manchester(frames):
    declarations = " ".join(f"{kind.removeprefix('Named')}: {name}" for kind, name in NAMES)
    return f"Prefix: : <http://e/> Ontology: <http://e/o> <http://e/v>\n{frames}\n{declarations}"


def turtle(triples):
    head = "".join(f"@prefix {prefix}: <{iri}> ." for prefix, iri in PREFIXES.items())
    types = {"DataProperty": "owl:DatatypeProperty", "Datatype": "rdfs:Datatype"}
    declarations = " ".join(f":{name} a {types.get(kind, f'owl:{kind}')}." for kind, name in NAMES)
    return f"{head} :o a owl:Ontology; owl:versionIRI :v. {declarations} {triples} ."


def parse(text):
    return parse_document(text, "file", "file:///file", OntologyError)


def graph(text):
    """Its triples, with canonical names for blank nodes."""

    def node(term):
        if isinstance(term, rdf.Literal):
            options = {"language": term.language} if term.language else {"datatype": NamedNode(term.datatype)}
            return Literal(term.lexical, **options)
        return NamedNode(term.value) if isinstance(term, rdf.IRI) else BlankNode(term.label)

    quads = Dataset(Quad(*map(node, triple)) for triple in parse(text).triples)
    quads.canonicalize(CanonicalizationAlgorithm.UNSTABLE)
    return sorted(map(str, quads))


def as_owl_xml(text):
    """Written by another implementation."""
    horned = pytest.importorskip("pyhornedowl")
    written = horned.open_ontology_from_string(text, "ofn").save_to_string("owx")
    return re.sub(r'<\w+ \w*IRI="[^"]*(?:Thing|Literal)"/>', "", written)  # it qualifies every cardinality


@pytest.mark.parametrize(("axioms", "frames", "triples"), CASES, ids=[case[1] for case in CASES])
def test_the_mapping_to_rdf(axioms, frames, triples):
    expected = graph(turtle(triples))
    assert graph(functional(axioms)) == expected
    assert graph(manchester(frames)) == expected


@pytest.mark.parametrize(("axioms", "frames", "triples"), CASES, ids=[case[1] for case in CASES])
def test_owl_xml(axioms, frames, triples):
    assert graph(as_owl_xml(functional(axioms))) == graph(turtle(triples))


def test_owl_xml_as_protege_writes_it():
    text = f"""<?xml version="1.0"?><!-- <rdf:RDF> -->
    <!DOCTYPE Ontology [<!ENTITY rdf "{RDF}"><!ENTITY x '>'>]>
    <o:Ontology xmlns:o="{OWL}" xml:base="http://e/o" ontologyIRI="http://e/o">
    <o:Prefix name="" IRI="http://e/"/>
    <o:Import> http://e/other </o:Import>
    <o:AnnotationAssertion><o:AnnotationProperty abbreviatedIRI="rdfs:label"/><o:IRI>#A</o:IRI>
      <o:Literal datatypeIRI="&rdf;PlainLiteral">a@b</o:Literal></o:AnnotationAssertion>
    <o:AnnotationAssertion><o:AnnotationProperty IRI="n"/><o:AbbreviatedIRI>:B</o:AbbreviatedIRI>
      <o:Literal xml:lang="EN" datatypeIRI="&rdf;PlainLiteral"> &x;</o:Literal></o:AnnotationAssertion>
    </o:Ontology>"""
    assert graph(text) == graph(
        f"<http://e/o> a <{OWL}Ontology>; <{OWL}imports> <http://e/other>. "
        f'<http://e/o#A> <{RDFS}label> "a@b". <http://e/B> <http://e/n> " >"@en.'
    )
    assert parse(text).prefixes == {"": "http://e/"}


def test_rdf_xml_may_have_the_same_root():
    assert graph(f'<Ontology xmlns="{OWL}" xmlns:r="{RDF}" r:about="urn:o"/>') == graph(
        f"<urn:o> a <{OWL}Ontology>."
    )


def test_turtle_may_have_a_prefix_like_a_keyword():
    assert len(parse("PREFIX Class: <urn:>\nClass:a a Class:b .").triples) == 1


@pytest.mark.parametrize(
    "text",
    [
        functional("DLSafeRule(Body(ClassAtom(:A Variable(:x))) Head(ClassAtom(:B Variable(:x))))"),
        manchester("Rule: A(?<urn:x>), p(?x, ?y) -> B(?x)"),
    ],
)
def test_a_rule_is_reported_as_left_out(text):
    assert [axiom.reason for axiom in load_ontology([parse(text)]).left_out] == ["SWRL rule"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (functional("SubclassOf(:A :B)"), r"file:2: .*SubclassOf is not an axiom. Did you mean SubClassOf"),
        (functional("SubClassOf(:A)"), "file:2: .*SubClassOf has the wrong number or kind"),
        (functional('ClassAssertion(:A "i")'), "ClassAssertion has the wrong"),
        (functional("SubClassOf(:A x:B)"), "file:2:15: .*the prefix x: of x:B is not declared"),
        (functional("SubClassOf(:A :B"), r"expected the \) of Ontology in line 1"),
        (functional('Annotation(:n "a)'), "file:2:15: .*string is not closed"),
        (
            functional("SubClassOf(:A " + "ObjectComplementOf(" * 3000 + ":B" + ")" * 3001),
            "nested too deeply",
        ),
        (manchester("Class: A SubClassOf: " + "(" * 3000), "nested too deeply"),
        (manchester("Class: A SubClassOf: B C"), "file:2:24: .*expected a comma or a keyword"),
        (manchester("Class: A Domain: B"), "Domain: is not a section of this frame"),
        (manchester("Class: A SubClassOf: p some"), "expected a name, found 'Class:'"),
        (manchester("Class: 'a label'"), "a label in quotes"),
        (
            f'<Ontology xmlns="{OWL}">\n<SubClassOf><Class/></SubClassOf></Ontology>',
            "file:2: .*lacks the attribute",
        ),
        (f'<Ontology xmlns="{OWL}">\n<Declaration>', r"file:2:\d+: not valid XML"),
        (
            f'<!DOCTYPE Ontology [<!ENTITY x SYSTEM "x.txt">]><Ontology xmlns="{OWL}">&x;',
            "external XML entities",
        ),
    ],
    ids=lambda value: value[-30:],
)
def test_faults(text, message):
    with pytest.raises(OntologyError, match=message):
        parse(text)


def test_damaged_files_give_only_our_errors():
    generator, refused = random.Random(1), 0
    for _ in range(600):
        case = generator.choice(CASES)
        wrap, body = generator.choice([(functional, case[0]), (manchester, case[1])])
        words = body.replace("(", "( ").replace(")", " )").split()
        words[generator.randrange(len(words))] = generator.choice(
            [*words, "", '"a"', "_:b", "1", "()", "<//[>"]
        )
        try:
            parse(wrap(" ".join(words)))
        except OntologyError:
            refused += 1
    assert 0 < refused < 600


def classification(source):
    ontology = load_ontology([source])
    names = sorted(ontology.classes)
    return (
        names,
        ontology.properties,
        {name: set(ontology.tbox.superconcepts(name)) & ontology.classes for name in names},
    )


@pytest.mark.parametrize(
    "names",
    [("bfo-2020/bfo-core", "ttl", "owl", "ofn"), ("owl-time/time", "ttl", "rdf", "jsonld")],
    ids=lambda names: names[0],
)
def test_the_syntaxes_of_a_public_ontology_classify_alike(shared, names):
    first, *others = (classification(shared / f"suites/ontologies/{names[0]}.{end}") for end in names[1:])
    assert len(first[0]) > 15
    assert others == [first, first]


def test_every_public_ontology_loads(shared):
    files = [
        f for f in (shared / "suites/ontologies").rglob("*") if f.suffix not in ("", ".txt", ".md", ".xml")
    ]
    assert len(files) > 25
    for file in files:
        assert read_document(file, OntologyError).triples, file
    closure = resolve_imports([shared / "suites/ontologies/open-energy/oeo.omn"])
    assert len(closure.documents) == 15
    assert ["bfo.owl>, which was not found" in warning for warning in closure.warnings] == [True]
    assert len(load_ontology(closure.documents).classes) > 1500
