"""A variable as bare columns of the answer, with the recipe by which the reader makes its text."""

from collections import Counter
from collections.abc import Collection

from vkg.algebra import scalar, terms
from vkg.algebra.answers import Assembled, Ingredient
from vkg.algebra.plan import Expr
from vkg.algebra.terms import DYNAMIC, Shape
from vkg.terms.rdf import Kind
from vkg.terms.sqltypes import SqlType
from vkg.unfolding.branches import Branch

# Past this, a row of mostly NULL columns costs more than the text.
MOST_COLUMNS = 16


class BareColumns:
    """`types` are those whose text, as the database sends it, the reader can make canonical."""

    def __init__(self, name: str, shapes: Collection[Shape], types: Collection[SqlType]) -> None:
        self._name = name
        self._types = types
        self.shapes = list(dict.fromkeys(shape._replace(among=None) for shape in shapes))
        self._slots: dict[tuple[SqlType, bool, int], int] = {}
        self._positions: list[list[int]] = []
        for shape in self.shapes:
            seen: Counter[SqlType] = Counter()
            self._positions.append([])
            for type in map(self._sent_as, shape.template.types):
                key = (type, shape.template.encoded and type != SqlType.INTEGER, seen[type])
                self._positions[-1].append(self._slots.setdefault(key, len(self._slots)))
                seen[type] += 1
        self._numbers = {shape: number for number, shape in enumerate(self.shapes)}
        self.selective = len(self.shapes) > 1

    def _sent_as(self, type: SqlType) -> SqlType:
        return type if type in self._types else SqlType.TEXT

    @property
    def pays(self) -> bool:
        if len(self._slots) > MOST_COLUMNS:
            return False
        if any(
            DYNAMIC in (shape.datatype, shape.language) or shape.kind == Kind.BLANK for shape in self.shapes
        ):
            return False
        built = any(shape.template.encoded for shape in self.shapes)
        return built or any(type not in (SqlType.TEXT, SqlType.INTEGER) for type, _, _ in self._slots)

    @property
    def names(self) -> list[str]:
        many = len(self._slots) > 1
        values = [f"{self._name}.{i + 1}" if many else self._name for i in range(len(self._slots))]
        return [*values, f"{self._name}.shape"] if self.selective else values

    def recipe(self, start: int) -> Assembled:
        """Describes the variable's field, for columns that begin at this position of the row."""
        formats = []
        for shape, positions in zip(self.shapes, self._positions, strict=True):
            first, *parts = (part.replace("{", "{{").replace("}", "}}") for part in shape.template.parts)
            formats.append(
                first + "".join(f"{{{i}}}{part}" for i, part in zip(positions, parts, strict=True))
            )
        ingredients = tuple(
            Ingredient(start + i, type, encoded) for (type, encoded, _), i in self._slots.items()
        )
        return Assembled(tuple(formats), ingredients, start + len(ingredients) if self.selective else None)

    def values(self, branch: Branch) -> list[Expr]:
        binding, sure = branch.bindings.get(self._name, ()), branch.always_binds(self._name)
        options: list[list[tuple[Expr, Expr]]] = [[] for _ in self._slots]
        numbers = [self._numbers[term.shape._replace(among=None)] for term in binding]
        for term, number in zip(binding, numbers, strict=True):
            for position, arg in zip(self._positions[number], term.args, strict=True):
                options[position].append((term.when, scalar.widen(arg, self._sent_as(arg.type))))
        # With a selector, a column may hold anything in the rows that do not use it.
        values = [
            choices[0][1]
            if (sure or self.selective) and len({value for _, value in choices}) == 1
            else terms.choose(choices, type)
            for choices, (type, _, _) in zip(options, self._slots, strict=True)
        ]
        if self.selective:
            values.append(terms.select(binding, [*map(scalar.integer, numbers)], SqlType.INTEGER, sure))
        return values
