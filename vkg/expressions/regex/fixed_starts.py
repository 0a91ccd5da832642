"""What an anchored pattern says of a text whose start is fixed, as an IRI's is."""

from vkg.expressions.regex.syntax import Characters, Node


def settled(nodes: tuple[Node, ...], start: str) -> tuple[Node, ...] | None:
    """Narrows each leading class, such as the dot in a host's name, to the character that it meets.

    Returns None if the pattern cannot match.
    """
    narrowed: list[Node] = []
    for node, point in zip(nodes, map(ord, start), strict=False):
        if not isinstance(node, Characters):
            break
        if not any(low <= point <= high for low, high in node.ranges):
            return None
        narrowed.append(Characters(((point, point),)))
    return (*narrowed, *nodes[len(narrowed) :])
