"""The query page in a real browser."""

import pytest

pytest.importorskip("selenium")

from selenium.webdriver import Keys
from selenium.webdriver.support.select import Select

from tests.server.browser import BROWSER, DRIVER, chromium
from tests.server.project import MAPPING as CALM
from tests.server.project import SCRIPT, SCRIPT_IRI, write_project
from tests.server.running import eventually, running

pytestmark = pytest.mark.skipif(not (BROWSER and DRIVER), reason="Chromium or its driver is not installed")


class Page:
    def __init__(self, browser, downloads):
        self.browser, self.downloads = browser, downloads

    def open(self, url):
        self.browser.get("about:blank")
        self.browser.get(url)

    def find(self, selector):
        return self.browser.find_element("css selector", selector)

    def texts(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].map((node) => node.textContent)"
        return self.browser.execute_script(script, selector)

    def shows(self, selector, expected):
        eventually(lambda: self.texts(selector) == expected, 15)

    def cells(self, *expected):
        self.shows("tbody td:not(:first-child)", list(expected))

    def type(self, text):
        self.find(".cm-content").send_keys(Keys.CONTROL, "a")
        self.find(".cm-content").send_keys(Keys.DELETE, text)

    def run(self, query):
        self.type(query)
        self.find("#run").click()


@pytest.fixture(scope="module")
def tab(tmp_path_factory):
    folder = tmp_path_factory.mktemp("browser")
    with chromium(folder) as browser:
        yield Page(browser, folder)


@pytest.fixture
def page(tab, endpoint):
    tab.open(endpoint.url)
    eventually(lambda: tab.texts("#classes .term"))
    yield tab
    faults = [entry for entry in tab.browser.get_log("browser") if entry["source"] != "network"]
    assert faults == []


def test_run_follow_sql_error(page):
    page.run("SELECT ?boss { ?x ex:boss ?boss }")
    page.cells("ex:p1")
    page.find("tbody a").click()
    eventually(lambda: {"ex:name", "Ada", "ex:Person", "ex:boss", "ex:p2"} <= set(page.texts("tbody td")))
    page.browser.back()
    page.cells("ex:p1")

    page.find("#tab-sql").click()
    eventually(lambda: "SELECT" in page.texts("#panel .tok-keyword"))
    assert "person" in page.find("#panel").text
    page.find("#tab-explain").click()
    eventually(lambda: "Database plan" in page.texts("#panel b"))

    page.run("SELECT ?x { ?x nosuch:name ?y }")
    eventually(lambda: "Line 1, column 16" in "".join(page.texts("[role=alert]")))
    page.shows(".cm-lintRange-error", ["nosuch:name"])
    page.type("ASK {}")
    page.shows(".cm-lintRange-error", [])
    page.find(".cm-content").send_keys(Keys.CONTROL, Keys.ENTER)
    page.shows(".boolean", ["true"])


def test_data_stays_text(page):
    pattern = "{ ?n ex:note ?note . ex:p2 ex:home ?home }"
    page.run(f"SELECT ?note ?home {pattern}")
    page.cells(SCRIPT + "@en", SCRIPT_IRI)
    page.find("tbody td:last-child > *").click()
    assert page.texts("#panel a, #panel script, #panel img") == []
    page.run(f"CONSTRUCT {{ ?home ex:p ?note }} {pattern}")
    page.cells(SCRIPT_IRI, "ex:p", SCRIPT + "@en")
    assert page.texts("#panel a, #panel script, #panel img") == ["ex:p"]
    assert page.browser.title.endswith("vkg")


def test_tree_examples_completion_download(page):
    marked = {source: page.texts(f"#classes .{source}") for source in ("mapped", "inferred", "empty")}
    assert marked == {"mapped": ["ex:Student"], "inferred": ["ex:Person"], "empty": ["ex:Teacher"]}
    assert page.texts("#classes ul .term") == ["ex:Student", "ex:Teacher"]
    page.find("#filter").send_keys("AGE")
    page.shows("#trees .term", ["ex:age"])
    page.find("#trees .term").click()
    page.cells("ex:p1", "36")

    Select(page.find("#download")).select_by_visible_text("CSV")
    file = page.downloads / "answer.csv"
    eventually(
        lambda: file.exists() and file.read_bytes() == b"subject,value\r\nhttp://example.org/p1,36\r\n"
    )

    Select(page.find("#examples")).select_by_visible_text("names")
    page.shows("thead th", ["", "x", "name"])
    page.type("ASK { ?x a ex:Stu")
    page.shows(".cm-completionLabel", ["ex:Student"])


def test_long_answers_are_cut_and_slow_ones_stopped(page, busy):
    for start, noun in (("SELECT *", "rows"), ("CONSTRUCT WHERE", "triples")):
        page.run(start + " { ?x ex:many ?v }")
        eventually(lambda noun=noun: page.find("#status").text.startswith(f"First 1,000 {noun}"))
    page.run("SELECT * { ?x ex:slow ?v }")
    eventually(busy)
    page.find("#run").click()
    eventually(lambda: not busy(), 10)


def test_the_page_asks_for_the_token_and_does_without_sql(tab, tmp_path, url):
    folder = write_project(tmp_path, url, CALM)
    with running(folder, "-C", folder, "--workers", 1, "--token", "sesame", "--hide-sql") as process:
        tab.open(process.url)
        eventually(tab.find("#token").is_displayed)
        tab.find("#token").send_keys("sesame", Keys.ENTER)
        eventually(lambda: tab.texts("#classes .term"))
        tab.run("SELECT ?age { ?x ex:age ?age }")
        tab.cells("36")
        assert tab.texts("[role=tab]:not([hidden])") == ["Results"]


def test_notes_stand_above_the_answer(page):
    page.run("SELECT (COUNT(*) AS ?n) { ?x a ex:Studnet }")
    page.cells("0")
    page.shows("[role=note]", ["Line 1, column 32:nothing is mapped to ex:Studnet. Did you mean ex:Student?"])
