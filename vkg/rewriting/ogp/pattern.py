"""A folded ontological graph pattern with its atoms and its omissions listed, for the memory engine."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from vkg.algebra.patterns import Atom, Concept, Member, Node
from vkg.rewriting.ogp import patterns
from vkg.rewriting.ogp.omissions import atoms_of, omissions
from vkg.rewriting.witnesses.foldings import Omission

__all__ = ["Ogp", "Omission", "listed"]


class Label(NamedTuple):
    term: Node
    matching: tuple[frozenset[Concept], ...]


@dataclass(frozen=True, slots=True)
class Ogp:
    pattern: patterns.Ogp
    omissions: tuple[Omission, ...]

    @staticmethod
    def of(atoms: Iterable[Atom], omissions: Iterable[Omission] = ()) -> Ogp:
        return Ogp(patterns.Ogp.of(atoms), tuple(omissions))

    @property
    def atoms(self) -> list[Atom]:
        return atoms_of(self.pattern)

    @property
    def vertices(self) -> list[Label]:
        return [Label(atom.subject, (atom.concepts,)) for atom in self.atoms if isinstance(atom, Member)]


def listed(pattern: patterns.Ogp) -> Ogp:
    return Ogp(pattern, tuple(omissions(pattern)))
