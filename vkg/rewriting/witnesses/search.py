"""Tree witnesses (Kikot, Kontchakov and Zakharyaschev): parts of a query that fit among the unnamed.

They are built from the leaves up. The variables at the top of a witness share one unnamed individual. Each
of their atoms tests that individual, leads up to its parent, or belongs to a smaller witness below it.
"""

from collections.abc import Iterator, Mapping, Sequence, Set
from typing import NamedTuple

from vkg import limits
from vkg.algebra.patterns import Atom, Node, Role, Triple, Var
from vkg.rewriting.atoms import TYPE, concepts, terms
from vkg.rewriting.generators import Generators
from vkg.terms.rdf import IRI, Literal

Names = frozenset[tuple[Var, IRI]]


class Witness(NamedTuple):
    atoms: frozenset[int]  # positions of all the atoms that mention the interior
    interior: frozenset[Var]
    roots: frozenset[Node]  # all are the parent of the top; with none, the witness may lie at any depth
    names: Names  # the classes and properties that variables stand for


class _Partial(NamedTuple):
    witness: Witness
    top: frozenset[Node]
    pending: frozenset[int]
    generators: int


TOO_LARGE = "rewriting this basic graph pattern with the ontology takes more than {} "
SMALLER = 'Select more of its variables, split it, or use reasoning "hierarchy".'


def tree_witnesses(
    atoms: Sequence[Atom],
    existential: Set[Var],
    free: Set[Var],
    generators: Generators,
    hidden: Set[str],
    fitting: Mapping[Node, int] | None = None,
) -> dict[Witness, int]:
    """Finds each witness, with the generators of its top.

    What the `free` variables stand for is not recorded. `fitting` narrows the generators of some variables.
    """
    return _Search(atoms, existential, free, generators, hidden, fitting or {}).run()


class _Search:
    def __init__(
        self,
        atoms: Sequence[Atom],
        existential: Set[Var],
        free: Set[Var],
        generators: Generators,
        hidden: Set[str],
        fitting: Mapping[Node, int],
    ) -> None:
        self.fitting = fitting
        self.atoms = atoms
        self.free = free
        self.generators = generators
        self.hidden = hidden
        self.steps = 0
        self.found: dict[Witness, int] = {}
        self.hanging: dict[int, list[Witness]] = {}  # by atom, those that may hang below an unnamed root
        self.about: dict[Node, frozenset[int]] = {}
        for position, atom in enumerate(atoms):
            for term in terms(atom):
                if term in existential:
                    self.about[term] = self.about.get(term, frozenset()) | {position}

    def run(self) -> dict[Witness, int]:
        seeds = dict.fromkeys(self.about)
        while seeds:
            seed = next(iter(seeds))
            del seeds[seed]
            for witness, mask in list(self.grow(seed)):
                known = self.found.get(witness, 0)
                self.found[witness] = known | mask
                if mask & ~known and witness.roots and all(root in self.about for root in witness.roots):
                    seeds[min(witness.roots, key=repr)] = None
                    for position in () if known else witness.atoms:
                        if not witness.roots.isdisjoint(terms(self.atoms[position])):
                            self.hanging.setdefault(position, []).append(witness)
        return self.found

    def grow(self, seed: Node) -> Iterator[tuple[Witness, int]]:
        """The witnesses with `seed` at the top, given the smaller ones found so far."""
        nothing = Witness(frozenset(), frozenset(), frozenset(), frozenset())
        start = self.raised(_Partial(nothing, frozenset(), frozenset(), self.generators.all), {seed})
        stack, seen = [start], set()
        while stack:
            partial = stack.pop()
            if not partial.generators or partial in seen:
                continue
            seen.add(partial)
            if not partial.pending:
                yield partial.witness, partial.generators
                continue
            # Atoms that leave no choice come first, so that a dead end is met before any branching.
            position = min(partial.pending, key=lambda p: (p in self.hanging, p))
            atom = self.atoms[position]
            if isinstance(atom, Triple):
                stack += self.at_top(partial, position, atom)
                stack += self.below_top(partial, position)

    def step(self) -> None:
        self.steps += 1
        limits.check("rewriting_steps", self.steps, TOO_LARGE + "steps", SMALLER)

    def raised(self, partial: _Partial, variables: Set[Node]) -> _Partial:
        """Puts these variables at the top too, and settles their class atoms."""
        witness, top, pending, mask = partial
        positions = frozenset().union(*(self.about[variable] for variable in variables - top)) - witness.atoms
        for variable in variables if self.fitting else ():
            mask &= self.fitting.get(variable, mask)
        tests = set()
        for position in positions:
            if (tested := concepts(self.atoms[position])) is not None:
                mask &= self.generators.within(tested)
                tests.add(position)
        interior = witness.interior.union(v for v in variables if isinstance(v, Var))
        witness = Witness(witness.atoms | tests, interior, witness.roots, witness.names)
        return _Partial(witness, top | variables, (pending | positions) - witness.atoms, mask)

    def at_top(self, partial: _Partial, position: int, atom: Triple) -> Iterator[_Partial]:
        """The ways in which `atom` joins the top to its parent or to a class."""
        witness, top, pending, mask = partial
        outward = atom.subject in top
        other = atom.object if outward else atom.subject
        if other in witness.interior:
            return
        done, pending = witness.atoms | {position}, pending - {position}
        predicate = atom.predicate
        if predicate != TYPE and not isinstance(other, Literal):
            if isinstance(predicate, IRI):
                roles = [Role(predicate.value, outward)]
            else:
                roles = [role for role in self.generators.roles(mask) if role.inverse == outward]
            for role in roles:
                names = self.named(witness.names, predicate, IRI(role.property))
                if names is not None:
                    grown = Witness(done, witness.interior, witness.roots | {other}, names)
                    yield _Partial(grown, top, pending, mask & self.generators.along(role))
        if outward and (typed := self.named(witness.names, predicate, TYPE)) is not None:
            for name in [other.value] if isinstance(other, IRI) else self.generators.classes(mask):
                if name not in self.hidden and (names := self.named(typed, other, IRI(name))) is not None:
                    grown = Witness(done, witness.interior, witness.roots, names)
                    yield _Partial(grown, top, pending, mask & self.generators.within(frozenset((name,))))

    def below_top(self, partial: _Partial, position: int) -> Iterator[_Partial]:
        """The ways in which a smaller witness that holds this atom hangs from the top."""
        witness, top, pending, mask = partial
        for lower in self.hanging.get(position, ()):
            self.step()
            if not lower.atoms.isdisjoint(witness.atoms) or not lower.interior.isdisjoint(witness.interior):
                continue
            names = witness.names | lower.names
            named = {variable for variable, _ in names}
            if len(named) < len(names) or not lower.roots.isdisjoint(witness.roots | named):
                continue
            if not named.isdisjoint(witness.interior):
                continue
            grown = Witness(
                witness.atoms | lower.atoms, witness.interior | lower.interior, witness.roots, names
            )
            parents = mask & self.generators.parents(self.found[lower])
            if parents:
                yield self.raised(_Partial(grown, top, pending, parents), lower.roots)

    def named(self, names: Names, term: Node, name: IRI) -> Names | None:
        """`names` once `term` stands for `name`, or None if it cannot."""
        self.step()
        if not isinstance(term, Var):
            return names if term == name else None
        if term in self.free:
            return names
        return None if any(v == term and n != name for v, n in names) else names | {(term, name)}
