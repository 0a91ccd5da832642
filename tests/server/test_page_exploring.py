"""The page's views that need no SPARQL, and its drawings, in a real browser."""

import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import psycopg
import pytest

pytest.importorskip("selenium")

from selenium.webdriver import Keys

import vkg
from tests.description import project as zoo
from tests.server.page import CELLS
from tests.server.project import EX, SCRIPT
from tests.server.running import eventually, in_thread
from vkg.server import create_app

GEO = "http://www.opengis.net/ont/geosparql#"
EPSG = "http://www.opengis.net/def/crs/EPSG/0/"
PARCELS = "http://example.org/parcels"
NODES = ".node text"
NAME = "coalesce(company, 'customer/' || customer.id)"


def rows(example, sql):
    with psycopg.connect(example.database) as connection:
        return connection.execute(sql).fetchall()


def libraries(page):
    return {name.rpartition("/")[2] for name in page.fetched() if "/vendor/" in name}


def test_from_the_start_to_a_chart_and_to_neighbours_without_sparql(page, parcels):
    sent = rows(
        parcels,
        f"""SELECT {NAME}, count(parcel.id)::text FROM customer LEFT JOIN parcel ON sender = customer.id
        GROUP BY customer.id ORDER BY count(parcel.id) DESC""",
    )
    page.open(parcels.url)
    page.named(".diagram .box b", "Customer").click()
    page.find("[aria-label='Count Parcel by sender']").click()
    page.shows(CELLS, sorted(sent), lambda cells: sorted(zip(cells[::2], cells[1::2], strict=False)))
    assert page.texts(CELLS)[1::2] == [count for _, count in sent]
    assert libraries(page) == {"dagre.js"}

    page.tab("chart")
    page.shows(".chart rect title", sorted(f"{name}: {count}" for name, count in sent), sorted)
    widths = [bar.rect["width"] for bar in page.browser.find_elements("css selector", ".chart rect")[:2]]
    assert widths[0] / widths[1] == pytest.approx(int(sent[0][1]) / int(sent[1][1]), 0.01)

    page.tab("table")
    page.find("tbody a").click()
    best = sent[0][0]
    page.shows("h2", [best])
    where = f"FROM customer JOIN facility ON code = depot WHERE {NAME} = '{best}'"
    ((depot, hub),) = rows(
        parcels, f"SELECT name, (SELECT name FROM facility f WHERE code = facility.feeds) {where}"
    )
    page.shows("[aria-label='Links out'] > *", ["servedBy", depot])
    page.includes("[aria-label='Links in'] :is(dt, .all)", "← sender", f"Show all {sent[0][1]}")
    page.includes(NODES, best, depot)
    assert hub not in page.texts(NODES)
    page.named(NODES, depot).find_element("xpath", "..").send_keys(Keys.ENTER)
    page.includes(NODES, hub)
    assert libraries(page) == {"dagre.js", "plot.js", "d3.js"}
    assert all(name.startswith(parcels.url + "/") for name in page.fetched())


def test_clicks_are_kept_in_the_address_and_lead_to_the_editor(page, parcels):
    expected = rows(
        parcels,
        f"""SELECT {NAME}, name, name, (SELECT count(*)::text FROM parcel WHERE sender = customer.id),
        (SELECT count(*)::text FROM parcel WHERE recipient = customer.id)
        FROM customer JOIN facility ON code = depot""",
    )
    page.open(parcels.url, **{"class": PARCELS + "#Customer"})
    page.named(".links button", "servedBy").send_keys(Keys.ENTER)
    page.find(".columns li li button").send_keys(Keys.SPACE)
    for link in ("sender", "recipient"):
        page.find(f"[aria-label='Count Parcel by {link}']").click()
    page.browser.refresh()

    def as_rows(cells):
        return sorted(zip(*(cells[n::5] for n in range(5)), strict=False))

    page.shows(CELLS, sorted(expected), as_rows)
    page.find("#edit").click()
    page.includes(".cm-line", "  ?customer a :Customer .")
    page.shows(CELLS, sorted(expected), as_rows)


def test_names_from_columns_and_links_to_several_classes_and_graphs(page, server, tmp_path):
    more = [
        ("SELECT * FROM keeper", ":pen/{id} a :{kind}Pen ; :in :site . :site a :Site ."),
        ("SELECT * FROM keeper", "GRAPH :archive { :former/{id} a :Site . }"),
    ]
    zoo.write_project(tmp_path, server.create(zoo.DATA.replace("50000", "5")), *more)
    with vkg.open(tmp_path) as kg, in_thread(create_app(kg)) as served:
        page.open(served.url, **{"class": zoo.EX + "Site"})
        page.includes(".term.mapped", "Lion", "Zebra", "vetPen", "trait-mane")
        assert "Tiger" not in page.texts(".term")
        page.find("[aria-label='Count Anything by in']").click()
        page.shows(CELLS, ["2", "0", "0"], lambda cells: cells[1::2])
        page.go(query="")
        page.type("ASK { ?x a :Zeb")
        page.includes(".cm-completionLabel", ":Zebra")
        page.browser.get("about:blank")


def test_no_view_is_wider_than_a_narrow_window(page, parcels):
    narrow = {"width": 380, "height": 700, "deviceScaleFactor": 1, "mobile": False}
    page.browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", narrow)
    try:
        page.open(parcels.url)
        page.find("#browse").click()
        page.named("#classes .term", "Hub").click()
        for address, ready in (
            ({}, "tbody a"),
            ({"individual": PARCELS + "/parcel/7"}, ".node"),
            ({"query": "ASK {}"}, ".boolean"),
        ):
            if address:
                page.go(**address)
            assert page.find(ready).is_displayed()
            frames = "[...document.querySelectorAll('html, main, .bar, .tools')]"
            assert page.browser.execute_script(
                f"return {frames}.every((n) => n.scrollWidth <= n.clientWidth)"
            )
    finally:
        page.browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})


@pytest.fixture
def tiles():
    """A tile server that has no tiles, and the paths that it was asked for."""
    asked = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_error(404)

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield f"http://127.0.0.1:{server.server_port}", asked
        server.shutdown()


def test_markup_shows_as_text_in_every_view(page, url, tiles, tmp_path):
    markup = "<img src=x>" + SCRIPT
    text = json.dumps(markup)
    prologue = f"""@prefix ex: <{EX}> . @prefix rr: <http://www.w3.org/ns/r2rml#> .
        @prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
        @prefix owl: <http://www.w3.org/2002/07/owl#> ."""
    (tmp_path / "mapping.ttl").write_text(f"""{prologue}
        ex:Map rr:logicalTable [ rr:tableName "note" ] ;
          rr:subjectMap [ rr:template "{EX}n{{id}}" ; rr:class ex:Note ] ;
          rr:predicateObjectMap [ rr:predicate ex:name ; rr:object {text} ] ,
            [ rr:predicate ex:cites ; rr:objectMap [ rr:template "{EX}n{{id}}" ] ] ,
            [ rr:predicate ex:at ; rr:object "POINT(11 46)"^^<{GEO}wktLiteral> ] .""")
    (tmp_path / "ontology.ttl").write_text(f"""{prologue}
        ex:Note a owl:Class ; rdfs:label {text} ; rdfs:comment {text} .
        ex:cites a owl:ObjectProperty ; rdfs:label {text} ; rdfs:comment {text} .""")

    def as_text(*selectors):
        for selector in selectors:
            page.shows(selector, True, lambda texts: any(each.startswith("<img src=x>") for each in texts))
        assert page.texts("body script, body img:not(.leaflet-tile)") == []

    host, asked = tiles
    with (
        vkg.connect(url, tmp_path / "mapping.ttl", tmp_path / "ontology.ttl") as kg,
        in_thread(create_app(kg, map_tiles=host + "/{z}/{x}/{y}.png", map_attribution=markup)) as served,
    ):
        page.open(served.url)
        as_text(".term", ".box b", ".links a")
        page.find(".box").click()
        as_text("h2", ".heading p", ".box b", ".links button", ".columns button", "tbody a")
        page.find("[data-mode=count]").click()
        page.tab("chart")
        as_text(".chart text", ".chart title")
        assert asked == []
        page.go(individual=EX + "n1")
        as_text("h2", ".chip", ".facts dt", ".facts dd a", ".facts dd span", NODES, ".edge text", ".credit")
        page.go(query="SELECT * { ?x ex:name ?name ; ex:at ?at }")
        as_text("tbody a", "tbody span")
        page.tab("graph")
        page.find(".node circle").click()
        as_text(NODES, ".edge text", ".tools a")
        page.tab("map")
        page.find(".feature").send_keys(Keys.ENTER)
        as_text(".map dd a", ".map dd span")
        page.type("ASK { ?x ex:cit")
        as_text(".cm-completionDetail", ".cm-completionInfo")
        assert page.browser.title == "vkg"
        eventually(lambda: "/14/8692/5828.png" in asked, 10)  # the tile of 11°E 46°N
        page.browser.get("about:blank")


def test_the_map_fetches_no_tiles_unasked_and_says_what_it_leaves_out(page, parcels):
    shapes = ("POINT(11 46)", "LINESTRING(10 45, 12 47)", f"<{EPSG}25832> POINT(500000 5000000)", "POINT(")
    values = " ".join(f'"{shape}"^^<{GEO}wktLiteral>' for shape in shapes)
    page.open(parcels.url, query=f"SELECT * {{ VALUES ?shape {{ {values} }} }}")
    page.tab("map")
    page.shows(".feature", 2, len)
    page.includes(".degrees", "46°N")
    assert page.find(".map [role=note]").text.startswith(f"2 not drawn: the reference system {EPSG}25832")
    assert page.texts("img") == []


def test_geometries_are_read_with_longitude_first(page, parcels):
    point = {"type": "Point", "coordinates": [11, 46]}
    ring = [[11, 46], [12, 46], [12, 47], [11, 46]]
    gml = f"""<gml:Polygon xmlns:gml="http://www.opengis.net/gml/3.2" srsName="{EPSG}4326"><gml:exterior>
        <gml:LinearRing><gml:posList>46 11 46 12 47 12 46 11</gml:posList></gml:LinearRing>
        </gml:exterior></gml:Polygon>"""
    cases = [
        ("wkt", "point z (11 46 3)", point),
        ("wkt", "<http://www.opengis.net/def/crs/OGC/1.3/CRS84> POINT(11 46)", point),
        ("wkt", f"<{EPSG}4326> POINT(46 11)", point),
        ("wkt", f"<{EPSG}3857> POINT(1224514.398726 5780349.220256)", point),
        (
            "wkt",
            f"<{EPSG}4326>\nGEOMETRYCOLLECTION(POINT(46 11))",
            {"type": "GeometryCollection", "geometries": [point]},
        ),
        ("geoJSON", json.dumps(point), point),
        (
            "gml",
            gml,
            {"type": "GeometryCollection", "geometries": [{"type": "Polygon", "coordinates": [ring]}]},
        ),
    ]
    page.open(parcels.url)
    for kind, value, expected in cases:
        term = {"datatype": f"{GEO}{kind}Literal", "value": value}
        read = page.evaluate("answers/geometry.js", "(m, term) => JSON.stringify(m.geometryOf(term))", term)
        assert json.loads(read, parse_float=lambda text: round(float(text), 6)) == expected, value


def test_only_a_tile_server_widens_the_policy(url, endpoint):
    def images(served):
        return (
            served.request("/").headers["Content-Security-Policy"].partition("img-src ")[2].partition(";")[0]
        )

    assert images(endpoint) == "data:"
    with vkg.open(endpoint.log.parent) as kg:
        with in_thread(create_app(kg, map_tiles="https://{s}.example.org:8/t/{z}/{x}/{y}?key=k")) as served:
            assert images(served) == "data: https://*.example.org:8"
        for bad in (
            "",
            "example.org/{z}/{x}/{y}",
            "https://example.org/{z}",
            "https://a; script-src */{z}/{x}/{y}",
        ):
            with pytest.raises(vkg.Error, match="not the URL template of a tile server"):
                create_app(kg, map_tiles=bad)


def test_a_file_that_the_browser_has_is_not_sent_again(endpoint):
    tag = endpoint.request("/page/vendor/plot.js").headers["ETag"]
    assert endpoint.request("/page/vendor/plot.js", If_None_Match=tag).status == 304
    assert endpoint.request("/page/main.js", If_None_Match=tag).status == 200
