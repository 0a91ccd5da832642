"""The graph in one part for each class and property, as Ontop's `--separate-files` writes it.

The rows are sorted into scratch files, so each source is read once, and a name may come from the row.
"""

import json
import re
from collections import Counter
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from functools import partial
from itertools import count
from pathlib import Path

from vkg.results.batches import Batch, cell_kind
from vkg.results.materialization import PartRun
from vkg.terms.rdf import Kind
from vkg.terms.vocabulary import RDF_TYPE

_LONGEST_STEM = 200  # file systems take 255 bytes


def separated(sources: Sequence[PartRun], scratch: Path) -> Iterator[tuple[str, list[PartRun]]]:
    """Gives the stem of each file's name, with what goes into the file."""
    files: dict[tuple[str, str], dict[int, Path]] = {}
    unused = count()
    for number, source in enumerate(sources):
        with closing(source.run()) as batches:
            for batch in batches:
                for entity, rows in _by_entity(source, batch).items():
                    file = files.setdefault(entity, {}).setdefault(number, scratch / str(next(unused)))
                    with file.open("a", encoding="ascii") as lines:
                        lines.write(json.dumps(rows) + "\n")
    seen: Counter[str] = Counter()
    for (iri, kind), own in sorted(files.items()):
        stem = re.sub("[^A-Za-z0-9]", "_", iri)[-_LONGEST_STEM:] + kind
        parts = [sources[number]._replace(run=partial(_batches, file)) for number, file in own.items()]
        yield f"{stem}_{seen[stem.lower()]}", parts
        seen[stem.lower()] += 1  # IRIs may differ only in punctuation or case


def _by_entity(source: PartRun, batch: Batch) -> dict[tuple[str, str], Batch]:
    _, predicate, value, *_ = source.statement.fields
    groups: dict[tuple[str, str], Batch] = {}
    for row in batch:
        is_class = row[predicate.value] == RDF_TYPE and cell_kind(value, row).kind is Kind.IRI
        entity = (row[value.value] or "", "C") if is_class else (row[predicate.value] or "", "P")
        groups.setdefault(entity, []).append(row)
    return groups


def _batches(file: Path) -> Generator[Batch, None, None]:
    with file.open(encoding="ascii") as lines:
        for line in lines:
            yield list(map(tuple, json.loads(line)))
