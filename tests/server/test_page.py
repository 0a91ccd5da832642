"""The page's editor and its table, in a real browser."""

import pytest

pytest.importorskip("selenium")

from selenium.webdriver import Keys
from selenium.webdriver.support.select import Select

from tests.server.page import CELLS
from tests.server.project import EX, SCRIPT, SCRIPT_IRI, write_project
from tests.server.project import MAPPING as CALM
from tests.server.running import eventually, running


@pytest.fixture
def editor(page, endpoint):
    page.open(endpoint.url, query="")
    return page


def test_run_follow_sql_error(editor):
    editor.run("SELECT ?boss { ?x ex:boss ?boss }")
    editor.cells("Ada")
    editor.find(".tools [type=checkbox]").click()
    editor.cells("ex:p1")
    editor.find("tbody a").click()
    editor.shows(".facts dt", ["age", "name", "team", "home", "← boss"])  # the team is in a named graph
    editor.shows(".facts dd", ["36", "Ada", "red", "ex:ada", 'Zoë, "Z" + 1%'])
    editor.browser.back()
    editor.cells("Ada")

    editor.tab("sql")
    editor.includes("#panel .tok-keyword", "SELECT")
    assert "person" in editor.find("#panel").text
    editor.type("ASK { ?x ex:many ?v }")
    editor.tab("explain")  # of a text that has not been run
    editor.includes("#panel b", "Database plan")
    assert "many" in editor.find("#panel").text

    editor.run("SELECT ?x { ?x nosuch:name ?y }")
    eventually(lambda: "Line 1, column 16" in "".join(editor.texts("#panel [role=alert]")))
    editor.type("ASK {}")
    editor.find(".cm-content").send_keys(Keys.CONTROL, Keys.ENTER)
    editor.shows(".boolean", ["true"])


def test_errors_and_notes_are_marked_while_typing(editor, endpoint):
    editor.type("SELECT ?x { ?x unheard:of ?y }")
    editor.shows(".cm-lintRange-error", ["unheard:of"])
    assert "unheard" not in endpoint.log.read_text()
    editor.type("SELECT (COUNT(*) AS ?n) { ?x a ex:Studnet }")
    editor.shows(".cm-lintRange-warning", ["ex:Studnet"])
    assert editor.texts(".cm-lintRange-error") == editor.texts(CELLS) == []
    editor.find("#run").click()
    editor.cells("0")
    editor.shows(
        "[role=note]", ["Line 1, column 32:nothing is mapped to ex:Studnet. Did you mean ex:Student?"]
    )


def test_drafts_survive_a_reload(editor):
    editor.run("ASK {}")
    editor.shows(".boolean", ["true"])
    editor.type("# typed after the run")
    editor.browser.refresh()
    editor.shows(".cm-line", ["# typed after the run"])

    editor.find("#new-draft").click()
    editor.type("# second")
    editor.go(query="ASK { FILTER(true) }")  # as a link does, whose tab lasts until the next link
    editor.shows(".boolean", ["true"])
    editor.go(query="ASK { FILTER(false) }")
    editor.shows(".boolean", ["false"])
    editor.browser.refresh()
    editor.shows("#drafts [role=tab]", ["names", "Query 1", "Query 2"])
    editor.find("#drafts [aria-selected=true]").send_keys(Keys.LEFT, Keys.ENTER)
    editor.shows(".cm-line", ["# second"])
    editor.find("#drafts [aria-selected=true]").send_keys(Keys.DELETE)
    editor.shows("#drafts [role=tab]", ["names", "Query 2"])
    editor.find("#reopen").click()
    editor.shows(".cm-line", ["# second"])


def test_blank_nodes_and_scripts_get_no_link(editor):
    pattern = "{ ?n ex:note ?note . ex:p2 ex:home ?home }"
    editor.run(f"SELECT ?note ?home {pattern}")
    editor.cells(SCRIPT + "@en", SCRIPT_IRI)
    assert editor.texts("#panel a, #panel script, #panel img") == []
    editor.run(f"CONSTRUCT {{ ?n ex:p ?home }} {pattern}")
    editor.shows("#panel a", ["ex:p"])
    assert editor.browser.title.endswith("vkg")


def test_tree_examples_completion_download(editor):
    assert editor.texts("#classes .term") == ["Person", "Student"]
    editor.find("#with-empty").click()
    marked = {source: editor.texts(f"#classes .{source}") for source in ("mapped", "inferred", "empty")}
    assert marked == {"mapped": ["Student"], "inferred": ["Person"], "empty": ["Teacher"]}
    assert editor.texts("#classes ul .term") == ["Student", "Teacher"]
    editor.find("#filter").send_keys("AGE")
    editor.shows("#trees .term", ["age"])
    editor.find("#trees .term").click()
    editor.cells("Ada", "36")

    Select(editor.find("#download")).select_by_visible_text("CSV")
    file = editor.downloads / "answer.csv"
    eventually(
        lambda: file.exists() and file.read_bytes() == b"subject,value\r\nhttp://example.org/p1,36\r\n"
    )

    Select(editor.find("#examples")).select_by_visible_text("names")
    editor.shows("thead th", ["", "x", "name"])
    editor.type("ASK { ?x a ex:Stu")
    editor.shows(".cm-completionLabel", ["ex:Student"])


def test_a_property_of_named_graphs_can_be_clicked(page, endpoint):
    page.open(endpoint.url, **{"class": EX + "Student"})
    page.find(f'.columns [data-key="{EX}team"]').click()
    page.includes(CELLS, "Ada", "red", "blue")
    page.named("#properties .term", "team").click()
    page.shows("thead th", ["", "subject", "value"])
    page.includes(CELLS, "Ada", "red", "blue")
    assert page.texts("[role=note]") == []


def test_the_table_sorts_filters_and_pages(editor):
    editor.go(query=f"SELECT ?n {{ VALUES ?n {{ {' '.join(map(str, range(1, 121)))} UNDEF }} }}")
    editor.shows(".range", ["1\N{EN DASH}50 of 121"])
    editor.named("th button", "n").send_keys(Keys.ENTER)
    editor.cells(*map(str, range(1, 51)))  # by value, so that 10 does not follow 1
    editor.named("th button", "n").send_keys(Keys.ENTER)
    editor.find("[aria-label='Next page']").click()
    editor.find("[aria-label='Next page']").click()
    editor.cells(*map(str, range(20, 0, -1)), "")
    editor.find(".tools [type=search]").send_keys("12")
    editor.cells("120", "112", "12")


def test_long_answers_are_cut_and_slow_ones_stopped(editor, busy):
    for start, noun in (("SELECT *", "rows"), ("CONSTRUCT WHERE", "triples")):
        editor.go(query=start + " { ?x ex:many ?v }")
        eventually(lambda noun=noun: editor.find("#status").text.startswith(f"First 1,000 {noun}"))
    editor.run("SELECT * { ?x ex:slow ?v }")
    eventually(busy)
    editor.find("#stop").click()
    eventually(lambda: not busy(), 10)


def test_the_page_with_a_token_without_sql_and_strict(page, tmp_path, url):
    folder = write_project(tmp_path, url, CALM)
    with running(
        folder, "-C", folder, "--workers", 1, "--token", "sesame", "--hide-sql", "--strict"
    ) as process:
        page.open(process.url, query="SELECT ?age { ?x ex:age ?age }")
        page.find("#token").send_keys("sesame", Keys.ENTER)
        page.cells("36")
        assert page.texts("#views :not([hidden])") == ["Table"]
        # No link can lead to it in a named graph, and a strict endpoint refuses to look for one.
        page.go(individual=EX + "p2")
        page.shows(".facts dt", ["name", "team", "boss", "home"])
