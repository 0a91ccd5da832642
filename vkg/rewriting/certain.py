"""The certain answers of one basic graph pattern, as a pattern over the saturated graph."""

from collections import Counter
from collections.abc import Callable, Sequence, Set

from vkg.algebra.patterns import Atom, Concept, Pattern, Var
from vkg.ontology.model import Ontology
from vkg.rewriting.atoms import terms, variables, vocabulary_terms
from vkg.rewriting.cores import minimised
from vkg.rewriting.generators import Generators
from vkg.rewriting.witnesses.factoring import Factoring
from vkg.rewriting.witnesses.foldings import foldings, implied, tabulated, without
from vkg.rewriting.witnesses.search import Witness, tree_witnesses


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
            atoms, roles = minimised(atoms, unneeded, existential, self.ontology.tbox)
            gains = gains or any(generators.occurs(generators.along(role), self.inhabited) for role in roles)
            uses = Counter(term for atom in atoms for term in terms(atom))
            free = {variable for variable in unneeded if uses[variable] == 1}
            witnesses = tree_witnesses(atoms, existential, free, generators, self.ontology.hidden_classes)
            if not (needless := self._implied(atoms, witnesses)):
                break
            gains = gains or any(generators.occurs(witnesses[each], self.inhabited) for each in needless)
            atoms = without(atoms, needless)
        triggers = {
            witness: frozenset(filter(self.inhabited, generators.triggers(self._makers(witness, mask))))
            for witness, mask in witnesses.items()
        }
        factoring = Factoring(atoms, generators)
        choices = foldings(tabulated(triggers), factoring)
        return factoring.rewriting(frozenset(range(len(atoms))), choices) if gains or choices else None

    def _implied(self, atoms: Sequence[Atom], witnesses: dict[Witness, int]) -> list[Witness]:
        def fires(concept: Concept, witness: Witness) -> bool:
            return bool(self.generators.fired_by(concept) & self._makers(witness, witnesses[witness]))

        return implied(atoms, witnesses, fires)

    def _makers(self, witness: Witness, mask: int) -> int:
        """The generators that start the witness at a named individual. With no roots, it may lie deeper."""
        return mask if witness.roots else self.generators.ancestors(mask)
