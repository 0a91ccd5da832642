"""The GeoSPARQL compliance benchmark, with its data in tables. Geometries and numbers count by value."""

import math
import re
from xml.etree import ElementTree

import pytest
import rdflib
import shapely
from rdflib import RDF, RDFS, XSD, Literal, URIRef

from tests.spatial.compliance_misses import MISSES
from tests.spatial.support import EPSG, PREFIXES, execute

GEO = rdflib.Namespace(PREFIXES["geo"])
RESULTS = "{http://www.w3.org/2005/sparql-results#}"


def numbered(name, *counts):
    """Gives `name-1`, `name-2` and so on, to as many levels as there are counts."""
    if not counts:
        return [name]
    return [each for n in range(1, counts[0] + 1) for each in numbered(f"{name}-{n}", *counts[1:])]


_SIZES = {4: 8, 5: 8, 6: 8, 8: 2, 9: 6, 13: 2, 16: 2, 20: 2, 21: 4, 25: 3, 26: 2, 28: 8, 29: 8, 30: 8}
CASES = [f"r{n:02}" for n in (1, 2, 3, 7, 10, 11, 12, 14, 15, 18, 27)]
CASES += [each for n, size in _SIZES.items() for each in numbered(f"r{n:02}", size)]
CASES += [
    each for n, size in enumerate((4, 2, 2, 4, 4, 4, 4, 2, 2), 1) for each in numbered(f"r19-{n}", size)
]
CASES += [each for n in (22, 23, 24) for each in numbered(f"r{n}", 8, 4)]


@pytest.fixture(scope="module")
def suite(shared):
    return shared / "suites" / "geosparql-compliance"


@pytest.fixture(scope="module")
def graphs(postgis, suite):
    """Each property has a table, and so has each class. The hierarchies are the ontology."""
    ontology, tables = rdflib.Graph(), {}
    for s, p, o in rdflib.Graph().parse(suite / "gsb_dataset" / "dataset.rdf"):
        if p in (RDFS.subClassOf, RDFS.subPropertyOf):
            ontology.add((s, p, o))
        elif isinstance(o, Literal):
            tables.setdefault(f"<{p}> {{o}}^^<{o.datatype}>", []).append((str(s), str(o)))
        elif p != RDF.type:
            tables.setdefault(f"<{p}> <{{o}}>", []).append((str(s), str(o)))
        elif o not in (RDFS.Class, RDF.Property):
            tables.setdefault(f"a <{o}>", []).append((str(s), ""))
    url = postgis.create("".join(f"CREATE TABLE t{i} (s text, o text);" for i in range(len(tables))))
    for i, pairs in enumerate(tables.values()):
        execute(url, f"INSERT INTO t{i} VALUES (%s, %s)", pairs)
    sources = {f"<{{s}}> {target} .": f"SELECT * FROM t{i}" for i, target in enumerate(tables)}
    # Only requirements 25 to 27 ask for entailment, and only 28 to 30 for computed relations.
    plain = postgis.graph(url, sources)
    entailing = postgis.graph(url, sources, ontology=ontology)
    computing = postgis.graph(url, sources, spatial_relations=True)
    return lambda number: plain if number < 25 else entailing if number < 28 else computing


def answers_in(path):
    def term(node):
        return URIRef(node.text) if node.tag == RESULTS + "uri" else (node.text or "", node.get("datatype"))

    results = ElementTree.parse(path).iter(RESULTS + "result")
    return [{binding.get("name"): term(binding[0]) for binding in result} for result in results]


def geometry(text, datatype):
    """Gives None for text that is not the simple WKT or GML of the suite."""
    if datatype == str(GEO.wktLiteral):
        try:
            shape = shapely.from_wkt(text.rpartition(">")[2].strip())
        except shapely.errors.GEOSException:
            return None
    elif not (shape := from_gml(text)):
        return None
    return shapely.transform(shape, lambda xy: xy[:, ::-1]) if EPSG + "4326" in text else shape


def from_gml(text):
    def points(part):
        numbers = [float(n) for n in re.findall(r"-?[0-9.]+", re.sub("<[^>]*>", " ", part))]
        return list(zip(numbers[::2], numbers[1::2], strict=True))

    def parts(name, within):
        return re.findall(rf"(?s)<gml:{name}\b.*?</gml:{name}>", within)

    shapes = [
        shapely.Polygon(shell, holes)
        for polygon in parts("Polygon", text)
        for shell, *holes in [map(points, parts("LinearRing", polygon))]
    ]
    lines = parts("LineString", text) or (() if shapes else parts("LinearRing", text))
    shapes += [shapely.LineString(points(line)) for line in lines]
    shapes += [shapely.MultiPoint(points(box)).envelope for box in parts("Envelope", text)]
    shapes += [shapely.Point(*points(point)) for point in parts("Point", text)]
    return shapely.union_all(shapes) if shapes else None


def is_same(found, expected):
    if isinstance(expected, URIRef) or not isinstance(found, Literal):
        return found == expected
    text, datatype = expected
    if found.datatype in (GEO.wktLiteral, GEO.gmlLiteral):
        a, b = geometry(str(found), str(found.datatype)), geometry(text, datatype)
        return a is not None and b is not None and a.buffer(1e-9).covers(b) and b.buffer(1e-9).covers(a)
    if found.datatype == XSD.double and datatype == str(XSD.double):
        return math.isclose(found.toPython(), float(text), rel_tol=1e-4)  # The answers have six digits.
    return found == Literal(text, datatype=datatype)


def are_same(found, expected):
    return len(found) == len(expected) and all(
        a.keys() == b.keys() and all(is_same(a[name], b[name]) for name in a)
        for a, b in zip(found, expected, strict=True)
    )


def test_every_query_is_a_case(suite):
    assert sorted(CASES) == sorted(path.stem[6:] for path in (suite / "gsb_queries").glob("*.rq"))
    assert len(CASES) == 206 and MISSES.keys() <= {*CASES}


@pytest.mark.parametrize(
    "case",
    [
        pytest.param(case, marks=pytest.mark.xfail(reason=MISSES[case], raises=AssertionError))
        if case in MISSES
        else case
        for case in sorted(CASES)
    ],
)
def test_query(graphs, suite, case):
    query = (suite / "gsb_queries" / f"query-{case}.rq").read_text()
    result = graphs(int(case[1:3])).query(query)
    names = [str(name) for name in result.vars]
    found = [{n: term for n, term in zip(names, row, strict=True) if term is not None} for row in result]
    folder = suite / "gsb_answers"
    accepted = [
        answers_in(path) for p in (".srx", "-alternative-*") for path in folder.glob(f"query-{case}{p}")
    ]
    assert any(are_same(found, expected) for expected in accepted), f"{found} is not {accepted[0]}"
