"""The columns that show a variable: its value, the keys in its IRI, and its datatype and language."""

from collections.abc import Callable, Mapping, Sequence

from vkg.algebra import scalar, terms
from vkg.algebra.plan import Expr
from vkg.algebra.terms import DYNAMIC, Shape, Term
from vkg.sql.dialect import Dialect
from vkg.terms import xsd
from vkg.unfolding.branches import Branch
from vkg.unfolding.packing import shapes_of
from vkg.views import naming

_QUALIFIERS = {
    "datatype": "The datatype of {}, or NULL if that is no literal.",
    "language": "The language tag of {}, or NULL if it has none.",
}


class Sheet:
    """Branches, and those of their variables that are to be columns. Further columns are new variables."""

    def __init__(
        self, branches: Sequence[Branch], keys: Mapping[Shape, tuple[str, ...]], dialect: Dialect
    ) -> None:
        self.branches = list(branches)
        self.comments: dict[str, str] = {}  # for every column, in their order
        self.values: list[str] = []  # the columns that show a term
        self.keys: dict[str, tuple[str, ...]] = {}  # for each of those, the columns of its keys
        self._keys = keys
        self._dialect = dialect
        self._taken = {name for branch in branches for name in branch.bindings}

    def shapes(self, name: str) -> set[Shape]:
        return set(shapes_of(self.branches, name))

    def add_value(self, name: str, comment: str = "") -> None:
        self.comments[name] = comment
        self.values.append(name)

    def add_keys(self, name: str, prefix: str) -> tuple[str, ...]:
        """Only under one template do equal keys mean equal IRIs."""
        shapes = self.shapes(name)
        keys = self._keys.get(shapes.pop(), ()) if len(shapes) == 1 else ()

        def add(i: int) -> str:
            comment = f"A value from which {name} is built. Filter and join on it to use an index."
            return self._add(f"{prefix}_{keys[i]}", "key", comment, name, lambda term: _key(term, i))

        self.keys[name] = tuple(map(add, range(len(keys))))
        return self.keys[name]

    def add_qualifiers(self, name: str, prefix: str, always: bool = False) -> tuple[str, ...]:
        def add(field: str) -> str:
            comment = _QUALIFIERS[field].format(name)
            return self._add(f"{prefix}_{field}", "of", comment, name, lambda term: _qualifier(term, field))

        values = {field: {getattr(shape, field) for shape in self.shapes(name)} for field in _QUALIFIERS}
        return tuple(add(f) for f, found in values.items() if always or len(found) > 1 or DYNAMIC in found)

    def _add(
        self, wanted: str, suffix: str, comment: str, source: str, derive: Callable[[Term], Term | None]
    ) -> str:
        name = naming.free(wanted, suffix, self._taken, self._dialect)
        self._taken.add(name)
        self.comments[name] = comment
        for i, branch in enumerate(self.branches):
            binding = branch.bindings.get(source, ())
            derived = tuple(term for term in map(derive, binding) if term)
            self.branches[i] = branch.bind(
                name, derived, branch.always_binds(source) and len(derived) == len(binding)
            )
        return name


def _key(term: Term, position: int) -> Term:
    value = term.args[position]
    return terms.literal(value, xsd.natural_datatype(value.type), when=term.when)


def _qualifier(term: Term, field: str) -> Term | None:
    known: str | None = getattr(term.shape, field)
    if known is None:
        return None
    value: Expr = terms.qualifier(term) if known == DYNAMIC else scalar.text(known)
    return terms.literal(value, when=terms.present(term))
