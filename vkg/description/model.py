"""What a description says of a class and of a property. IRIs are plain text."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ClassInfo:
    """A class that the mapping, a rule or a fact gives instances."""

    iri: str
    label: str | None
    comment: str | None
    count: int | None  # an estimate of its instances
    parents: tuple[str, ...]
    children: tuple[str, ...]
    patterns: tuple[str, ...]  # of its instances' IRIs
    default_graph: bool
    graphs: tuple[str, ...]
    broken: bool  # it needs a source that `skip_broken` let pass


@dataclass(frozen=True)
class PropertyInfo:
    """The triples of a property: all of them, or those of one class."""

    iri: str
    label: str | None
    comment: str | None
    count: int | None  # an estimate of its triples
    subjects: tuple[str, ...]  # classes
    targets: tuple[str, ...]
    patterns: tuple[str, ...]  # of the objects that are not literals
    datatypes: tuple[str, ...]
    languages: tuple[str, ...]
    single: bool  # keys prove that a subject has at most one value
    default_graph: bool
    graphs: tuple[str, ...]
    broken: bool
