import random

import pyoxigraph
import pytest

from vkg.terms.iris import is_valid, resolve


@pytest.mark.parametrize(
    ("reference", "target"),
    [
        ("g:h", "g:h"),
        ("./g/", "http://a/b/c/g/"),
        ("//g", "http://g"),
        ("?y", "http://a/b/c/d;p?y"),
        ("#s", "http://a/b/c/d;p?q#s"),
        ("", "http://a/b/c/d;p?q"),
        (".", "http://a/b/c/"),
        ("../..", "http://a/"),
        ("../../../../g", "http://a/g"),
        ("/../g", "http://a/g"),
        ("..g", "http://a/b/c/..g"),
        ("g;x=1/../y", "http://a/b/c/y"),
        ("g?y/../x", "http://a/b/c/g?y/../x"),
    ],
)
def test_resolution_follows_rfc_3986(reference, target):
    assert resolve("http://a/b/c/d;p?q", reference) == target


def test_validity_agrees_with_oxigraph():
    rng = random.Random(2)
    pieces = [*"a1:/?#@[]% |é\ue000", "//", "%2f", "[::1]", "[1:2]", "[v1.x]", ":80"]
    for _ in range(5000):
        iri = rng.choice(["", "x:", "http://"]) + "".join(rng.choices(pieces, k=rng.randrange(5)))
        try:
            valid = bool(pyoxigraph.NamedNode(iri))
        except ValueError:
            valid = False
        assert is_valid(iri) == valid, iri
