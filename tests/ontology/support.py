import tempfile
from pathlib import Path

from vkg.ontology.loading import load_ontology

EX = "http://ex.org/"
PREFIXES = """\
PREFIX : <http://ex.org/>
PREFIX owl: <http://www.w3.org/2002/07/owl#>
PREFIX rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#>
PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#>
PREFIX xsd: <http://www.w3.org/2001/XMLSchema#>
"""


def load(*documents):
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{number}.ttl") for number in range(len(documents))]
        for path, text in zip(paths, documents, strict=True):
            path.write_text(PREFIXES + text)
        return load_ontology(paths)


def some(role, filler="owl:Thing"):
    return f"[ owl:onProperty {role} ; owl:someValuesFrom {filler} ]"
