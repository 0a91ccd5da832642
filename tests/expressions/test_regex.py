"""Expected values follow XPath's Functions and Operators, section 5.6, or Python's backtracking engine."""

import random
import re

import pytest

from tests.expressions.evaluation import check, evaluate, table
from vkg.errors import UnsupportedError

ROUNDS = 200

CASES = r"""
REGEX("Alice"@en, "^ali", "i") => true
REGEX("É", "é", "i") => true
REGEX("a", "\\p{Lu}", "i") => false
REGEX("q", "[^Q]", "i") => false
REGEX("a\nb", "a.b") => false
REGEX("a\nb", "a.b", "s") => true
REGEX("a\nb\n", "^b$") => false
REGEX("a\nb\nc", "^b$", "m") => true
REGEX("a b", " a [ ] b ", "x") => true
REGEX("a.C", "A.c", "qi") => true
REGEX("abc", "a.c", "q") => false
REGEX("e", "[a-z-[aeiou]]") => false
REGEX("٣é", "^\\d\\w$") => true
REGEX("_", "\\w") => false
REGEX("λ", "\\p{IsGreek}") => true
REGEX("abab", "^(ab)\\1$") => true
REGEX("b", "^(a)?b\\1$") => true
REGEX("aa", "^a{2,300}$") => true
REGEX("a", CONCAT("^", LCASE("A"), REPLACE("x", "[x]+", "?"))) => true
REGEX("a", "(") => error
REGEX("a", "a**") => error
REGEX("a", "\\b") => error
REGEX("a", "(?i)a") => error
REGEX("a", "a", "z") => error
REGEX(:a, "a") => error
REPLACE("abracadabra"@en, "bra", "*") => "a*cada*"@en
REPLACE("abracadabra", "a.*a", "*") => "*"
REPLACE("abracadabra", "a.*?a", "*") => "*c*bra"
REPLACE("abracadabra", "a(.)", "a$1$1") => "abbraccaddabbra"
REPLACE("abracadabra", ".*?", "$1") => error
REPLACE("AAAA", "A+?", "b") => "bbbb"
REPLACE("darted", "^(.*?)d(.*)$", "$1c$2") => "carted"
REPLACE("abcd", "(ab)|(a)", "[1=$1][2=$2]") => "[1=ab][2=]cd"
REPLACE("ab", "a|ab", "[$0]") => "[a]b"
REPLACE("ab", "(a)", "\\$1\\\\$1$2$10&") => "$1\\aa0&b"
REPLACE("ab", "a", "$") => error
REPLACE("ab", "a", "\\n") => error
REPLACE("a.", ".", "$1\\", "q") => "a$1\\"
"""


@pytest.mark.parametrize(("text", "expected"), table(CASES))
def test_result(connection, text, expected):
    check(connection, text, expected)


def pattern(draw, depth):
    def piece():
        grouped = depth and draw.random() < 0.35
        atom = f"({pattern(draw, depth - 1)})" if grouped else draw.choice(["a", "b", "c", ".", "[ab]"])
        quantifier = draw.choice(["", "", "", "?", "*", "+", "{2}", "{1,3}", "{2,}"])
        return atom + quantifier + ("?" if quantifier and draw.random() < 0.3 else "")

    return "|".join(
        "".join(piece() for _ in range(draw.randint(1, 3))) for _ in range(draw.choice([1, 1, 2]))
    )


def test_replace_takes_the_match_that_backtracking_finds(connection):
    draw = random.Random(1)
    compared = 0
    for _ in range(ROUNDS):
        regex = re.compile(pattern(draw, 1))
        text = "".join(draw.choices("abc", k=12))
        if regex.match(""):
            continue
        group = draw.randint(0, regex.groups)
        try:
            actual, _, _ = evaluate(connection, f'REPLACE("{text}", "{regex.pattern}", "<${group}>")', "text")
        except UnsupportedError:
            continue
        assert actual.lexical == regex.sub(rf"<\g<{group}>>", text), (text, regex.pattern, group)
        compared += 1
    assert compared > ROUNDS / 3


def test_a_pattern_from_the_data_is_refused(connection):
    with pytest.raises(UnsupportedError, match="compile time"):
        evaluate(connection, 'REGEX("a", STRUUID())', "natural")
