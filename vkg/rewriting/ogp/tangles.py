"""The second step beyond the published rules: cycles, and variables for classes and properties.

A cycle of unselected variables can fold into the tree of unnamed individuals in exponentially many ways. The
search for tree witnesses lists them. It sees the tangled part alone, with what hangs from it as a label.
"""

from collections.abc import Sequence, Set

from vkg.algebra.patterns import Atom, Node, Var
from vkg.rewriting.atoms import terms
from vkg.rewriting.ogp.lazy_reduction import LazyReduction
from vkg.rewriting.ogp.merging import Merging
from vkg.rewriting.witnesses.search import Witness, tree_witnesses


def tangled_witnesses(
    atoms: Sequence[Atom], free: Set[Var], reduction: LazyReduction, merging: Merging, hidden: Set[str]
) -> dict[Witness, int]:
    """Finds the witnesses that hold a tangled variable, with the generators of their tops."""
    forest = reduction.forest

    def search(opened: Set[Var]) -> tuple[dict[Witness, int], set[Node]]:
        """Also gives the vertices whose label is too generous, since a branch there has a condition."""
        inside, loose = set(forest.tangled), set[Node]()
        fitting: dict[Node, int] = {}
        left_out = set(forest.parents).union(forest.tops)
        for child, parent in reversed(forest.parents.items()):
            if parent not in inside:
                continue
            conditional = merging.conditional(parent, child) & reduction.labelled(parent)
            if conditional and (parent in opened or parent in forest.parents):
                inside.add(child)
                left_out.remove(child)
                continue
            mask = reduction.absorbing[child] | conditional
            fitting[parent] = fitting.get(parent, mask) & mask
            if conditional:
                loose.add(parent)
        own = [atom for atom in atoms if left_out.isdisjoint(terms(atom))]
        found = tree_witnesses(own, inside, free, reduction.generators, hidden, fitting)
        return {w: mask for w, mask in found.items() if not w.interior.isdisjoint(forest.tangled)}, loose

    # Most cycles cannot fold at all, and then the branches with conditions need not be searched.
    witnesses, loose = search(frozenset())
    unnamed = frozenset().union(*(witness.interior for witness in witnesses))
    return witnesses if unnamed.isdisjoint(loose) else search(unnamed)[0]
