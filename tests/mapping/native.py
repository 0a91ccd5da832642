"""Small projects in Ontop's formats."""

import json

from tests.support.answers import answer_of

EX = "http://ex.org/"
HEAD = f"[PrefixDeclaration]\n:\t{EX}\n\n[MappingDeclaration] @collection [[\n"


def obda(*pairs):
    """Of targets with their sources."""
    mappings = (f"mappingId m{n}\ntarget {target}\nsource {sql}\n" for n, (target, sql) in enumerate(pairs))
    return HEAD + "\n".join(mappings) + "]]\n"


def write(path, content):
    path.write_text(
        content if isinstance(content, str) else json.dumps({"relations": content}), encoding="utf-8"
    )
    return path


def rows(kg, sparql):
    """Each row as one line of N-Triples terms, with short names."""
    lines = (" ".join(map(str, row)) for row in answer_of(kg, sparql).rows)
    return sorted(line.replace(EX, "").replace("http://www.w3.org/2001/XMLSchema#", "") for line in lines)


def graph(kg):
    return rows(kg, "SELECT ?s ?p ?o { ?s ?p ?o }") + rows(kg, "SELECT ?s ?p ?o ?g { GRAPH ?g { ?s ?p ?o } }")
