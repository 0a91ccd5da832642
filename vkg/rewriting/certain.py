"""The certain answers of one basic graph pattern, as a pattern over the saturated graph."""

from collections import Counter
from collections.abc import Callable, Sequence, Set

from vkg.algebra.patterns import BGP, Atom, Concept, Extend, Member, Node, Pattern, Values, Var
from vkg.limits import checkpoint
from vkg.ontology.model import Ontology
from vkg.rewriting.atoms import memberships, reduce, terms, variables, vocabulary_terms
from vkg.rewriting.cores import core
from vkg.rewriting.generators import Generators
from vkg.rewriting.witnesses.factoring import Factoring, Folding
from vkg.rewriting.witnesses.search import Names, Witness, tree_witnesses


class TreeWitnessRewriter:
    def __init__(self, ontology: Ontology, inhabited: Callable[[Concept], bool]) -> None:
        self.ontology = ontology
        self.inhabited = inhabited
        self.generators = Generators.of(ontology.tbox)

    def rewrite(self, atoms: Sequence[Atom], needed: Set[Var]) -> Pattern | None:
        """Returns None if unnamed individuals can add no binding of the `needed` variables."""
        unneeded = set(variables(atoms)) - needed
        existential = unneeded - vocabulary_terms(atoms)
        if not existential:
            return None
        generators = self.generators
        gains = False
        while True:
            checkpoint()
            atoms, roles = reduce(atoms, existential, self.ontology.tbox)
            gains = gains or any(self._occurs(generators.along(role)) for role in roles)
            if len(folded := core(atoms, unneeded, self.ontology.tbox)) < len(atoms):
                atoms = folded
                continue
            uses = Counter(term for atom in atoms for term in terms(atom))
            free = {variable for variable in unneeded if uses[variable] == 1}
            witnesses = tree_witnesses(atoms, existential, free, generators, self.ontology.hidden_classes)
            implied = self._implied(atoms, witnesses)
            if not implied:
                break
            gains = gains or any(self._occurs(witnesses[witness]) for witness in implied)
            gone = frozenset().union(*(witness.atoms for witness in implied))
            atoms = [atom for position, atom in enumerate(atoms) if position not in gone]
        factoring = Factoring(atoms, generators)
        foldings = self._foldings(witnesses, factoring)
        return factoring.rewriting(frozenset(range(len(atoms))), foldings) if gains or foldings else None

    def _occurs(self, mask: int) -> bool:
        """Whether the data can give rise to an individual made by one of these generators."""
        return any(map(self.inhabited, self.generators.triggers(self.generators.ancestors(mask))))

    def _implied(self, atoms: Sequence[Atom], witnesses: dict[Witness, int]) -> list[Witness]:
        """Witnesses whose generators the other atoms fire. Their own atoms then hold in every model."""
        candidates = [witness for witness in witnesses if len(witness.roots) <= 1 and not witness.names]
        if not candidates:
            return []
        known: dict[Node, list[tuple[int, frozenset[Concept]]]] = {}
        for position, atom in enumerate(atoms):
            for term, concepts in memberships(atom):
                known.setdefault(term, []).append((position, concepts))
        implied: list[Witness] = []
        gone: set[int] = set()
        for witness in sorted(candidates, key=lambda w: (-len(w.atoms), sorted(w.atoms))):
            mask = witnesses[witness] if witness.roots else self.generators.ancestors(witnesses[witness])
            if gone.isdisjoint(witness.atoms) and any(
                all(self.generators.fired_by(concept) & mask for concept in concepts)
                for term in witness.roots or known
                for position, concepts in known.get(term, ())
                if position not in witness.atoms and position not in gone
            ):
                implied.append(witness)
                gone |= witness.atoms
        return implied

    def _foldings(self, witnesses: dict[Witness, int], factoring: Factoring) -> list[Folding]:
        """Builds one folding for each interior that can occur in the data."""
        rows: dict[tuple[Witness, frozenset[Concept], tuple[Var, ...]], list[Names]] = {}
        for witness, mask in witnesses.items():
            if sum(not isinstance(root, Var) for root in witness.roots) > 1:
                continue  # different names are different individuals
            triggers = self.generators.triggers(mask if witness.roots else self.generators.ancestors(mask))
            if concepts := frozenset(filter(self.inhabited, triggers)):
                columns = tuple(sorted((variable for variable, _ in witness.names), key=_name))
                shape = witness._replace(names=frozenset())
                rows.setdefault((shape, concepts, columns), []).append(witness.names)
        choices: dict[tuple[frozenset[int], frozenset[Var]], list[Pattern]] = {}
        for (witness, concepts, columns), names in rows.items():
            pattern = _rooted(witness, concepts)
            if columns:
                table = sorted((tuple(dict(row)[column] for column in columns) for row in names), key=repr)
                pattern = factoring.join([pattern, Values(columns, tuple(table))])
            choices.setdefault((witness.atoms, witness.interior), []).append(pattern)
        foldings = [Folding(*key, factoring.union(patterns)) for key, patterns in choices.items()]
        return sorted(foldings, key=lambda f: (sorted(f.atoms), sorted(map(_name, f.interior))))


def _rooted(witness: Witness, concepts: frozenset[Concept]) -> Pattern:
    """The roots are one instance of `concepts`. With no roots, any instance will do."""
    roots = sorted(witness.roots, key=lambda root: (isinstance(root, Var), repr(root)))
    subject = roots[0] if roots else min(witness.interior, key=_name)
    pattern: Pattern = BGP((Member(subject, concepts),))
    for root in roots[1:]:
        assert isinstance(root, Var)
        pattern = Extend(pattern, root, subject)
    return pattern


def _name(variable: Var) -> str:
    return variable.name
