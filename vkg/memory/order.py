"""The order over a pattern and the dependencies of its conditions (OMDAG in Lu et al.)."""

from collections import deque

from vkg.algebra.patterns import Var
from vkg.memory.network import Network


def omdag(network: Network) -> list[Var]:
    """Lists the vertices breadth first. Each edge and each dependency points to the later of its vertices.

    The root has the fewest candidates for its degree, and neighbours come in the order of that ratio.
    """
    neighbours: dict[Var, dict[Var, None]] = {variable: {} for variable in network.variables}
    for variables in [*(table.variables for table in network.tables), *(t.variables for t in network.tests)]:
        for variable in variables:
            neighbours[variable].update(dict.fromkeys(variables))
    ratio = {variable: len(network.candidates(variable)) / len(own) for variable, own in neighbours.items()}
    order: dict[Var, None] = {}
    for root in sorted(ratio, key=ratio.__getitem__):
        queue = deque([root])
        while queue:
            if (vertex := queue.popleft()) not in order:
                order[vertex] = None
                queue += sorted(neighbours[vertex], key=ratio.__getitem__)
    return list(order)
