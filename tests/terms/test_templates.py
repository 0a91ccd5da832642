"""Proofs about templates, against brute force over values chosen to collide."""

import random
from decimal import Decimal
from itertools import product

import pytest

from vkg.errors import UnsupportedError
from vkg.terms import automata, xsd
from vkg.terms.sqltypes import SqlType as T
from vkg.terms.templates import Template, disjoint, match, normalize, render, unify

VALUES = {
    T.TEXT: ["", "a", "1", "-", "1-", "-1", "/", "a/", "%", "2f", ".", "true"],
    T.INTEGER: [0, 1, -1, 11, 10, 2020],
    T.DECIMAL: [Decimal(text) for text in ("1", "1.1", "-1", "0.1", "NaN", "-Infinity")],
    T.BINARY: ["", "11", "1A"],
    T.BOOLEAN: [True, False],
    T.DATE: ["2020-11-11", "-2020-11-11", "12020-11-11", "infinity"],
    T.TIME: ["11:11:11", "11:11:11.1", "11:11:11.11"],
    T.DOUBLE: [1.0, -1e-11, 1e10, float("inf")],
    T.TIMESTAMP: ["2020-11-11T11:11:11", "-0001-11-11T11:11:11.1", "-infinity"],
    T.TIMESTAMPTZ: ["2020-11-11T11:11:11Z", "2020-11-11T11:11:11.1Z", "infinity"],
    T.UUID: ["a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11"],
}
TYPES = [T.TEXT] * 6 + [T.INTEGER] * 6 + list(VALUES)
PARTS = ["", "", "", "", "-", "-", "/", "a", "1", ".", "%2F", "%2f", "%25", "-1", "%3A"]


def of(text, encoded=True):
    pieces = text.replace("}", "{").split("{")
    return Template(tuple(pieces[::2]), tuple(map(T, pieces[1::2])), encoded)


def draw(rng, encoded):
    types = tuple(rng.choices(TYPES, k=rng.choice([0, 1, 1, 2, 2, 2, 3])))
    return Template(tuple(rng.choices(PARTS, k=len(types) + 1)), types, encoded)


def evaluate(text, values, types):
    return "".join(
        piece if isinstance(piece, str) else xsd.lexical(values[piece], types[piece]) for piece in text
    )


def strings(template):
    return [(render(template, values), values) for values in product(*map(VALUES.get, template.types))]


def test_languages_hold_every_canonical_form():
    for type, values in VALUES.items():
        for text in (xsd.lexical(value, type) for value in values):
            assert automata.divide((automata.language(type),), text) == [text]


@pytest.mark.parametrize("encoded", [True, False])
def test_a_normalised_template_gives_the_same_strings_and_inverts(encoded):
    rng = random.Random(3)
    for _ in range(150):
        template = draw(rng, encoded)
        normal, texts = normalize(*template)
        for string, values in strings(template):
            found = match(normal, string)
            assert found is not None, (template, string)
            assert render(normal, found) == string
            assert list(map(xsd.lexical, found, normal.types)) == [
                evaluate(text, values, template.types) for text in texts
            ]


@pytest.mark.parametrize("encoded", [True, False])
def test_equations_hold_just_when_the_strings_are_equal(encoded):
    rng = random.Random(4)
    templates = [normalize(*draw(rng, encoded))[0] for _ in range(220)]
    generated = {template: strings(template) for template in templates}
    overlapping = 0
    for a, b in product(generated, repeat=2):
        common = dict(generated[a]).keys() & dict(generated[b]).keys()
        if (equations := unify(a, b)) is None:
            assert not common, (a, b)
            continue
        overlapping += bool(common)
        keys = {}
        for string, values in generated[a]:
            key = tuple(evaluate(left, values, a.types) for left, _ in equations)
            keys.setdefault(key, set()).add(string)
        for string, values in generated[b]:
            key = tuple(evaluate(right, values, b.types) for _, right in equations)
            assert keys.get(key, set()) == {string} & common, (a, b, string)
    assert overlapping > 300


def test_disjoint_templates_share_no_string():
    rng = random.Random(5)
    templates = [draw(rng, rng.random() < 0.5) for _ in range(100)]
    generated = {template: dict(strings(template)).keys() for template in templates}
    proved = [(a, b) for a, b in product(generated, repeat=2) if disjoint(a, b)]
    assert len(proved) > 3000
    assert [(a, b) for a, b in proved if generated[a] & generated[b]] == []


@pytest.mark.parametrize(
    "text",
    ["D{integer}.U{integer}.edu", "{integer}-{text}", "{date}_{integer}", "{text}/{text}", "{text}%2f{text}"],
)
def test_unambiguous_templates_stay(text):
    assert normalize(*of(text)) == (of(text), ((0,), (1,)))


@pytest.mark.parametrize(
    ("text", "merged"),
    [("{text}-{integer}", (0, "-", 1)), ("{integer}{integer}", (0, 1)), ("{text}%20{text}", (0, " ", 1))],
)
def test_ambiguous_placeholders_merge(text, merged):
    assert normalize(*of(f"x/{text}/{{date}}")) == (of("x/{text}/{date}"), (merged, (2,)))


def test_equations_are_fine_grained():
    assert unify(of("{integer}_{integer}"), of("{integer}_{text}")) == (((0,), (0,)), ((1,), (1,)))
    assert unify(of("D{integer}.U{integer}"), of("D{integer}.U7")) == (((0,), (0,)), ((1,), ("7",)))
    assert unify(of("x/p{integer}"), of("x/{text}")) == ((("p", 0), (0,)),)
    assert unify(of("x/{integer}"), of("x/{date}")) is None
    assert unify(of("x/{text}"), of("x/{text}/{text}")) is None
    assert disjoint(of("x/{text}"), of("x/{integer}/{text}", encoded=False))


@pytest.mark.parametrize(
    "text",
    ["x/007/a", "x/7/%61", "x/7/%2f", "x/7/a/b", "x/7/%C3%A9", "x/7/%00", "x/7/a b", f"x/{2**63}/a", "x/7"],
)
def test_other_spellings_do_not_match(text):
    assert match(of("x/{integer}/{text}"), text) is None


def test_match_decodes():
    assert match(of("x/{integer}--{text}"), "x/-7---é%2F%C2%80") == (-7, "-é/\x80")
    assert match(of("a{text}a"), "a") is None


@pytest.mark.parametrize("text", ["x/{text}%{text}", "x/%2{integer}", "x/%C2{text}%80"])
def test_a_placeholder_inside_an_escape_is_refused(text):
    with pytest.raises(UnsupportedError, match="percent escape"):
        normalize(*of(text))
