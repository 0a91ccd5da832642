from xml.etree import ElementTree

from tests.results.handmade import EX, IRI, STRING, Runs, result


def test_data_stays_text():
    rows = [(EX + "a", "<script>x</script>"), ("javascript:alert(1)", None)]
    page = ElementTree.fromstring(result(rows, prefixes=(("ex", EX),), s=IRI, o=STRING)._repr_html_())
    cells = ["".join(cell.itertext()) for cell in page.iter("td")]
    assert cells == ["ex:a", "<script>x</script>", "<javascript:alert(1)>", ""]
    assert [link.get("href") for link in page.iter("a")] == [EX + "a"]
    assert page.findtext("p") == "2 rows"


def test_showing_a_long_answer_does_not_use_it_up():
    runs = Runs([(str(n),) for n in range(500)])
    answer = result(runs, v=STRING)
    assert "The first 50 rows<" in answer._repr_html_()
    assert (sum(1 for _ in answer), runs.started) == (500, 1)
