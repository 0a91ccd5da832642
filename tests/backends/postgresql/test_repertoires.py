"""In each server encoding, every character that the server can send is found, and no other."""

import random
import re
import unicodedata

import psycopg
import pytest

import vkg
from tests.support import asking
from tests.support.answers import answer_of
from tests.support.terms import literal

# Texts that each encoding has, by PostgreSQL's tables. Bytes are codes that no conversion writes.
WORDS = {
    "LATIN1": ["é", "\x85ÿ"],
    "WIN1252": ["é", "€ Š"],
    "EUC_JP": ["10\uff5e20", "①", "\uff13", "ｱ丂", "≒", b"\xad\xf0", b"\xad\xf0" * 9],
    "SQL_ASCII": ["é", "\x85\ue000", "\u0663", "\u212a", "😀"],
}
if asking.LONG:
    WORDS |= {
        "EUC_JIS_2004": ["か\u309a", "æ\u0300", b"\xa9\xdc\xab\xdc", "\U00020089"],
        "EUC_TW": ["一", b"\x8e\xa1\xc4\xa1", "乂", "\uff13"],
        "EUC_KR": ["한", "€"],
        "EUC_CN": ["中", "\uff13"],
        "LATIN5": ["İ", "\u0131"],
        **{f"LATIN{n}": [] for n in (2, 3, 4, 6, 7, 8, 9, 10)},
        **{f"WIN{n}": [] for n in (866, 874, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 1258)},
        **{name: [] for name in ("KOI8R", "KOI8U", "ISO_8859_5", "ISO_8859_6", "ISO_8859_7", "ISO_8859_8")},
    }
ASCII = ["Desk", "Lamp 2", "\\", "~", ""]
FOREIGN = "\u1200"  # Ethiopic, which only SQL_ASCII holds


def _insert(connection, encoding, word):
    octets, source = (word, encoding) if isinstance(word, bytes) else (word.encode(), "UTF8")
    connection.execute("INSERT INTO t (v) VALUES (convert_from(%s, %s))", [octets, source])


@pytest.fixture(scope="module", params=WORDS)
def encoding(request):
    return request.param


@pytest.fixture(scope="module")
def url(server, encoding):
    url = server.create_encoded(encoding)
    with psycopg.connect(url, autocommit=True, client_encoding="UTF8") as connection:
        # A collation of the column's own clashes with any other that vkg's SQL brings along.
        connection.execute('CREATE TABLE t (id serial PRIMARY KEY, v text COLLATE "POSIX")')
        for word in (*ASCII, *WORDS[encoding]):
            _insert(connection, encoding, word)
        draw = random.Random(encoding)
        for _ in range(12 if asking.LONG else 4):
            octets = draw.choices(range(0xA1, 0xFF), k=2)
            try:
                with connection.transaction():
                    _insert(connection, encoding, bytes(octets))
                    connection.execute("SELECT v FROM t")
            except psycopg.DataError:
                continue  # the encoding has no such character
    return url


@pytest.fixture(scope="module")
def stored(url):
    with psycopg.connect(url, client_encoding="UTF8") as connection:
        return [v for (v,) in connection.execute("SELECT v FROM t")]


@pytest.fixture(scope="module")
def mapping(tmp_path_factory):
    return asking.mapping(tmp_path_factory.mktemp("repertoires"), ["t"])


@pytest.fixture(scope="module")
def kg(url, mapping):
    with vkg.connect(url, mapping) as kg:
        yield kg


def _values(kg, where, **options):
    return sorted(
        v.text for (v,) in answer_of(kg, f"SELECT ?v {{ ?x :t_literal ?v {where} }}", **options).rows
    )


def test_each_term_is_found_again(kg, stored):
    faults = asking.faults(kg, "t", len(stored))
    assert not faults, "\n".join(faults)


def test_each_text_is_found_by_a_reused_plan_and_differs_from_the_others(kg, stored):
    # The server would store the yen sign and the overline of EUC_JP as a backslash and a tilde.
    for text in (*stored, FOREIGN, "¥", "\u203e", "\u309a"):
        assert _values(kg, f"; :t_literal {literal(text)}") == [v for v in stored if v == text]
        assert _values(kg, f"FILTER(?v != {literal(text)})") == sorted(v for v in stored if v != text)


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        (f"FILTER(?v = '{FOREIGN}')", []),
        (f"FILTER(?v IN ('{FOREIGN}', 'Desk', '~'))", ["Desk", "~"]),
        (f"VALUES ?v {{ '{FOREIGN}' }}", []),
        (f"VALUES ?v {{ '{FOREIGN}' 'Desk' }}", ["Desk"]),
        (f"VALUES ?v {{ '{FOREIGN}' 'Desk' 1 }}", ["Desk"]),
        (f"; :t_iri ?i VALUES ?i {{ <{asking.EX}t/{FOREIGN}> <{asking.EX}t/Desk> }}", ["Desk"]),
        (f"; :t_iri ?i FILTER(STR(?i) = '{asking.EX}t/{FOREIGN}')", []),
        (f"FILTER EXISTS {{ VALUES ?w {{ '{FOREIGN}' 'Desk' }} ?x :t_literal ?w }}", ["Desk"]),
    ],
)
def test_a_text_that_is_not_held_equals_nothing(kg, where, expected):
    assert _values(kg, where) == expected


def test_nor_does_it_as_a_binding(kg):
    assert _values(kg, "", bindings={"v": FOREIGN}) == []


def test_a_case_mapping_that_is_compared_with_ascii(kg):
    assert _values(kg, "FILTER(LCASE(?v) = 'desk' || CONTAINS(UCASE(?v), 'STIFFNESS'))") == ["Desk"]


def _is_word_character(c):
    return unicodedata.category(c)[0] not in "PZC"


@pytest.mark.parametrize(
    ("arguments", "matches"),
    [
        (r"'\\d'", lambda v: re.search(r"\d", v)),
        (r"'^\\w+$'", lambda v: v and all(map(_is_word_character, v))),
        (r"'\\W'", lambda v: not all(map(_is_word_character, v))),
        ("'k$', 'i'", lambda v: re.search("k$", v, re.I)),
        ("'^[^a-z€]{2}$'", lambda v: re.fullmatch("[^a-z€]{2}", v)),
        ("'[é€①≒一乂한]'", lambda v: re.search("[é€①≒一乂한]", v)),
    ],
)
def test_patterns_speak_of_code_points(kg, stored, encoding, arguments, matches):
    # In EUC_JIS_2004 a letter with its mark is one character, which patterns take for the letter.
    single = {v for v in stored if encoding != "EUC_JIS_2004" or not any(map(unicodedata.combining, v))}
    found = _values(kg, f"FILTER(REGEX(?v, {arguments}))")
    assert [v for v in found if v in single] == sorted(v for v in stored if v in single and matches(v))


@pytest.mark.parametrize("encoding", ["WIN1252"], indirect=True)
def test_a_role_that_may_not_use_plpgsql(url, mapping):
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute("CREATE ROLE no_plpgsql LOGIN; GRANT SELECT ON t TO no_plpgsql")
        connection.execute("REVOKE USAGE ON LANGUAGE plpgsql FROM PUBLIC")
    with vkg.connect(f"{url}&user=no_plpgsql", mapping) as kg:
        assert _values(kg, "FILTER(?v IN ('€ Š', '\x81'))") == ["€ Š"]
