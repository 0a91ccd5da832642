import re

from hypothesis import given, settings
from hypothesis import strategies as st

from vkg.backends.postgresql.sql.dialect import PostgreSQL
from vkg.views.naming import Entity, view_names

PREFIXES = {"": "http://a/", "b": "http://b#", "c": "http://c/"}


def test_names():
    expected = {
        ("class", "http://a/NPDWellbore3D"): "npd_wellbore3_d",
        ("class", "http://a/Person"): "person",
        ("class", "http://b#Person"): "b_person",
        ("property", "http://a/person"): "person_property",
        ("class", "http://b#Place"): "b_place",
        ("class", "http://c/Place"): "c_place",
        ("class", "http://a/Order"): "order_",
        ("class", "http://a/Triples"): "triples_class",
        ("property", "http://a/xMin"): "x_min",
        ("property", "http://a/xmin"): "xmin_",
        ("property", "urn:x:2nd-name"): "_2nd_name",
    }
    assert view_names([Entity(*each) for each in expected], PREFIXES, PostgreSQL()) == expected


iris = st.builds(
    lambda *parts: "".join(parts),
    st.sampled_from([*PREFIXES.values(), "http://d/", "http://e/"]),
    st.sampled_from(["", "é" * 40, "a" * 53, "vkgViews", "b_", "select"]),
    st.text("aAb_-/\"'", max_size=3),
)


@settings(derandomize=True, deadline=None)
@given(st.lists(st.builds(Entity, st.sampled_from(["class", "property"]), iris), unique=True, max_size=30))
def test_names_are_distinct_short_and_independent_of_order(entities):
    names = view_names(entities, PREFIXES, PostgreSQL())
    assert names == view_names(reversed(entities), PREFIXES, PostgreSQL())
    assert len({*names.values()} - {"vkg_views", "triples"} - PostgreSQL.reserved) == len(entities)
    assert all(re.fullmatch(r"\w+", n) and len(n.encode()) <= 63 and "__" not in n for n in names.values())
