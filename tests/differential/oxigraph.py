"""A second opinion on the reference, from pyoxigraph."""

import pyoxigraph as ox

from tests.differential.worlds import World
from tests.support.answers import Answer, read_graph, read_json
from tests.support.terms import iri

UNNAMED = "urn:unnamed:"


def load(world: World, reasoning: str, depth: int = 0) -> ox.Store:
    """Unnamed individuals become IRIs that start with UNNAMED."""
    lines = (
        " ".join(str(iri(UNNAMED + x.text) if x.kind == "unnamed" else x) for x in (*triple, name) if x)
        + " .\n"
        for name in world.stated
        for triple in world.graph(name, reasoning, depth).triples
    )
    store = ox.Store()
    store.load("".join(lines), ox.RdfFormat.N_QUADS)
    return store


def ask(store: ox.Store, sparql: str) -> Answer:
    result = store.query(sparql)
    if isinstance(result, ox.QueryTriples):
        return read_graph(result.serialize(format=ox.RdfFormat.N_TRIPLES)).distinct()
    return read_json(result.serialize(format=ox.QueryResultsFormat.JSON))
