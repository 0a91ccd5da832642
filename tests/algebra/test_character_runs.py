"""The runs of characters that are derived from a test hold in every text that passes it."""

import re
from itertools import product
from random import Random

import pytest

from vkg.algebra.character_runs import Run, case_images, of_pattern, of_text


def has(run, text):
    return re.search(run.pattern().replace("$", r"\Z"), text) is not None


@pytest.mark.parametrize(
    ("op", "letters"), [("lower", "iI\u0130\u0307k\u212a"), ("upper", "sS\xdf\u017f\ufb06t")]
)
@pytest.mark.parametrize(("starts", "ends"), list(product([True, False], repeat=2)))
def test_the_texts_before_a_case_mapping_are_exactly_those_that_pass(op, letters, starts, ends):
    words = ["".join(each) for size in (1, 2, 3) for each in product(letters, repeat=size)]
    for needle in {getattr(word, op)()[:3] for word in words}:
        run = of_text(needle, starts, ends)
        stored = run.before(case_images(op))
        for word in words:
            assert any(has(each, word) for each in stored) == has(run, getattr(word, op)()), (needle, word)


def test_every_match_of_a_pattern_has_the_runs_of_one_branch():
    random = Random(0)
    atoms = ["a", "b", "a", "[ab]", "[^a]", "[.]", ".", r"\u0062", "(?:a|b)", "(?:ab(?:a)*)", "[a-b|]"]
    words = ["".join(each) for size in range(5) for each in product("ab.", repeat=size)]
    for _ in range(300):
        parts = (
            random.choice(atoms) + random.choice([*[""] * 6, *"*+?|", "{0,2}", "{2,2}"]) for _ in range(3)
        )
        pattern = random.choice(["", "^"]) + "".join(parts) + random.choice(["", "$"])
        for word in filter(re.compile(pattern).search, words):
            assert any(all(has(run, word) for run in runs) for runs in of_pattern(pattern)), (pattern, word)


def test_the_runs_of_a_pattern():
    assert of_pattern("^a[Bb]c?d+e$") == [
        [Run(("a", "Bb"), True, False), Run(("d",), False, False), Run(("e",), False, True)]
    ]
