"""How two answers differ, up to the labels of blank nodes."""

from collections import Counter, defaultdict
from decimal import Decimal

from tests.support.answers import Answer, Row, show_row
from tests.support.terms import XSD, Term, blank, by_value

Colours = dict[Term, int]


def difference(
    expected: Answer,
    got: Answer,
    *,
    values: bool | tuple[str, ...] = False,
    order: tuple[str, ...] = (),
    tolerance: float = 0,
) -> str | None:
    """None if the bags are equal, else a description.

    `values` compares all columns, or those named, by value within their datatype. The columns in `order`
    must also be equal as sequences. Decimals and doubles may be `tolerance` apart.
    """
    if sorted(expected.variables) != sorted(got.variables):
        return f"expected the variables {expected.variables}, got {got.variables}"
    if got.variables != expected.variables:
        got = got.select(expected.variables)
    if values:
        expected, got = _by_value(expected, values), _by_value(got, values)
    if not isomorphic(expected.rows, got.rows) and not (
        tolerance and _near(expected.rows, got.rows, tolerance)
    ):
        return _describe(expected, got)
    if order:
        pairs = zip(expected.select(order).rows, got.select(order).rows, strict=True)
        for place, (wanted, found) in enumerate(pairs):
            if _masked(wanted) != _masked(found) and not (tolerance and _near([wanted], [found], tolerance)):
                return f"wrong order at row {place}: expected {show_row(wanted)}, got {show_row(found)}"
    return None


def assert_same(expected: Answer, got: Answer, **options) -> None:
    __tracebackhide__ = True
    if problem := difference(expected, got, **options):
        raise AssertionError(problem)


def isomorphic(left: list[Row], right: list[Row]) -> bool:
    """Whether a bijection between blank nodes makes the bags equal."""
    if len(left) != len(right):
        return False
    if Counter(left) == Counter(right):
        return True
    if Counter(map(_masked, left)) != Counter(map(_masked, right)):
        return False
    unmatched = defaultdict(list)
    for rows, colours in _components(right):
        unmatched[tuple(sorted(colours.values()))].append((rows, colours))
    for rows, colours in _components(left):
        candidates = unmatched[tuple(sorted(colours.values()))]
        partner = next((other for other in candidates if _search(rows, other[0], colours, other[1])), None)
        if partner is None:
            return False
        candidates.remove(partner)
    return True


def _components(rows: list[Row]) -> list[tuple[list[Row], Colours]]:
    """The groups of rows that blank nodes link, with their nodes' colours."""
    linked: dict[Term, set[Term]] = {}
    for row in rows:
        group = set().union(*(linked.get(cell, {cell}) for cell in row if _is_blank(cell)))
        linked.update(dict.fromkeys(group, group))
    groups = defaultdict(list)
    for row in rows:
        if node := next(filter(_is_blank, row), None):
            groups[frozenset(linked[node])].append(row)
    return [(members, _refine(members, dict.fromkeys(nodes, 0))) for nodes, members in groups.items()]


def _search(left: list[Row], right: list[Row], ours: Colours, theirs: Colours) -> bool:
    """Colour refinement; where nodes stay alike, pair one with each candidate in turn."""
    ours, theirs = _refine(left, ours), _refine(right, theirs)
    sizes = Counter(ours.values())
    if sizes != Counter(theirs.values()):
        return False
    node = next((node for node, colour in ours.items() if sizes[colour] > 1), None)
    if node is None:
        return Counter(_paint(row, ours) for row in left) == Counter(_paint(row, theirs) for row in right)
    # Alike nodes are mostly interchangeable, and pairing hundreds one by one would recurse too deep.
    if sizes[ours[node]] > 2 and _search(left, right, _apart(ours, ours[node]), _apart(theirs, ours[node])):
        return True
    chosen = hash((ours[node], "chosen"))
    return any(
        _search(left, right, ours | {node: chosen}, theirs | {other: chosen})
        for other, colour in theirs.items()
        if colour == ours[node]
    )


def _apart(colours: Colours, colour: int) -> Colours:
    alike = (node for node in colours if colours[node] == colour)
    return colours | {node: hash((colour, number)) for number, node in enumerate(alike)}


def _refine(rows: list[Row], colours: Colours) -> Colours:
    while True:
        places = defaultdict(list)
        for row in rows:
            painted = _paint(row, colours)
            for place, cell in enumerate(row):
                if cell in colours:
                    places[cell].append(hash((place, painted)))
        finer = {node: hash((colour, *sorted(places[node]))) for node, colour in colours.items()}
        if len(set(finer.values())) == len(set(colours.values())):
            return finer
        colours = finer


def _paint(row: Row, colours: Colours) -> tuple:
    return tuple(colours.get(cell, cell) for cell in row)


def _is_blank(cell: Term | None) -> bool:
    return cell is not None and cell.kind == "blank"


def _masked(row: Row) -> Row:
    return tuple(blank("") if _is_blank(cell) else cell for cell in row)


def _by_value(answer: Answer, columns: bool | tuple[str, ...]) -> Answer:
    chosen = [columns is True or name in columns for name in answer.variables]
    rows = [tuple(by_value(c) if on else c for c, on in zip(row, chosen, strict=True)) for row in answer.rows]
    return Answer(answer.variables, rows)


def _near(left: list[Row], right: list[Row], tolerance: float) -> bool:
    def split(row: Row) -> tuple[str, list[Decimal]]:
        shape, numbers = [], []
        for cell in _masked(row):
            if cell and cell.datatype in (XSD + "decimal", XSD + "double") and cell.text[-1:].isdigit():
                numbers.append(Decimal(cell.text))
                cell = cell._replace(text="")
            shape.append(cell)
        return show_row(tuple(shape)), numbers

    return len(left) == len(right) and all(
        ours[0] == theirs[0] and all(abs(a - b) <= tolerance for a, b in zip(ours[1], theirs[1], strict=True))
        for ours, theirs in zip(sorted(map(split, left)), sorted(map(split, right)), strict=True)
    )


def _describe(expected: Answer, got: Answer) -> str:
    wanted, found = Counter(map(_masked, expected.rows)), Counter(map(_masked, got.rows))
    missing, extra = wanted - found, found - wanted
    head = f"expected {len(expected.rows)} rows, got {len(got.rows)}"
    if not missing and not extra:
        return f"{head}: their blank nodes do not correspond"
    lines = [f"{head}: {missing.total()} missing, {extra.total()} extra", "\t".join(expected.variables)]
    for sign, rows in (("-", missing), ("+", extra)):
        lines += [f"{sign} {count} x {show_row(row)[:400]}" for row, count in rows.most_common(8)]
    return "\n".join(lines)
