"""Searches in text, through indexes on lower() or upper() and through trigram indexes."""

from typing import NamedTuple

from vkg.algebra import character_runs, references, scalar
from vkg.algebra.character_runs import Images, Run
from vkg.algebra.plan import Call, Col, Const, Expr, Select
from vkg.catalog.facts import Index, IndexKey
from vkg.optimizer.site import Site
from vkg.optimizer.stored_columns import StoredColumns, rechecked, under, with_conditions
from vkg.optimizer.triggers import CASE_CHANGES
from vkg.terms.sqltypes import SqlType

_BOOLEAN, _TEXT = SqlType.BOOLEAN, SqlType.TEXT
_ANCHORS = {"=": (True, True), "starts_with": (True, False), "ends_with": (False, True)}
_ANCHORS["contains"] = (False, False)
_TESTS = {anchors: op for op, anchors in _ANCHORS.items()}
_CAST_TO_TEXT = (_TEXT, SqlType.OTHER, SqlType.UUID)
_MOST_PROBES = 32
_TRIGRAM = 3

# Any other test can only gain from an index on lower() or upper().


class _Search(NamedTuple):
    """A row can pass only if for one of `branches` the column's text, once mapped, has all of its runs."""

    column: Col
    images: Images
    branches: list[list[Run]]


def probe_text_indexes(site: Site) -> Select | None:
    """Adds to a search in text a test that follows from it, and that one of the column's indexes answers.

    Before: FROM member m WHERE lower(m.mail) = 'ann'
    After:  FROM member m WHERE own_lower(m.mail) = 'ann' AND recheck(lower(m.mail) = 'ann')

    The database's own lower() follows its locale, and may leave `É` or the Kelvin sign as they are, or make
    a dotless i of `I`. So one probe would be wrong: there is one for each text that it can make of a match.
    """
    if not site.context.target.bare_text:
        return None
    scope = StoredColumns(site)

    def probed(condition: Expr) -> Expr:
        implied = _implied(condition, scope)
        return scalar.and_(implied, rechecked(condition)) if implied else condition

    return with_conditions(site.select, probed)


def _implied(condition: Expr, scope: StoredColumns) -> Expr | None:
    if not isinstance(condition, Call):
        return None
    if condition.op in ("and", "or"):
        parts = [_implied(arg, scope) for arg in condition.args]
        # The others stand for themselves, since other indexes may answer them.
        if not any(parts) or references.is_volatile(condition) or references.holds_subquery(condition):
            return None
        return scalar.call(
            condition.op, (a or b for a, b in zip(parts, condition.args, strict=True)), _BOOLEAN
        )
    if condition.op == "=" and isinstance(value := condition.args[1], Call) and value.op == "parameter":
        return _by_parameter(condition, scope)
    search = _search(condition)
    if search is None:
        return None
    lookups = scope.lookups(search.column)
    if not search.images and any(_serves_as_written(index, key, search) for index, key in lookups):
        return None
    for index, key in sorted(lookups, key=lambda lookup: lookup[1].operators == "trigram"):
        probes = [_best_probe(index, key, search, runs) for runs in search.branches]
        if all(probes):
            return scalar.or_(*filter(None, probes))
    return None


def _by_parameter(condition: Call, scope: StoredColumns) -> Expr | None:
    """Equal texts of one collation have an equal lower()."""
    keys = [key for _, key in scope.lookups(condition.args[0])]
    column = scope.column(condition.args[0])
    if not column or column.collation or not keys or not all(key.cases and key.function for key in keys):
        return None
    return scalar.equal(*(Call(f"own_{keys[0].function}", (arg,), _TEXT) for arg in condition.args))


def _search(test: Call) -> _Search | None:
    if test.op not in (*_ANCHORS, "matches") or not isinstance(needle := test.args[1], Const):
        return None
    text = test.args[0]
    images: dict[str, tuple[str, ...]] = {}
    if isinstance(text, Call) and text.op in CASE_CHANGES:
        images, text = {**character_runs.case_images(text.op)}, text.args[0]
        # Before an ASCII case mapping, the few other characters that reach ASCII are replaced.
        while isinstance(text, Call) and (pair := _replacement(text)):
            old, new = pair
            images[old] = ("".join(images.get(character, (character,))[0] for character in new),)
            text = text.args[0]
    # For other types, the cast to text that an index has is not the lexical form.
    if not isinstance(text := under("lexical", text), Col) or text.type not in _CAST_TO_TEXT:
        return None
    if test.op == "matches":
        return _Search(text, images, character_runs.of_pattern(str(needle.value)))
    return _Search(text, images, [[character_runs.of_text(str(needle.value), *_ANCHORS[test.op])]])


def _replacement(call: Call) -> tuple[str, str] | None:
    """One character, and the text in its place."""
    if call.op != "replace":
        return None
    old, new = (str(arg.value) if isinstance(arg, Const) else "" for arg in call.args[1:])
    return (old, new) if len(old) == 1 and new and new.replace(old, "").isascii() else None


def _serves_as_written(index: Index, key: IndexKey, search: _Search) -> bool:
    runs = [run for branch in search.branches for run in branch[:1]]
    return key.function in ("", "text") and (
        key.operators == "trigram" or all(run.is_plain and _finds(index, key, run) for run in runs)
    )


def _finds(index: Index, key: IndexKey, run: Run) -> bool:
    if key.operators == "trigram":
        return len(run.classes) >= _TRIGRAM
    in_byte_order = index.kind == "btree" and (key.operators == "pattern" or key.code_point_order)
    return run.starts and (run.ends or in_byte_order)


def _best_probe(index: Index, key: IndexKey, search: _Search, runs: list[Run]) -> Expr | None:
    usable = [run for run in runs if _finds(index, key, run)]
    if not usable:
        return None
    stored = max(usable, key=lambda run: len(run.classes)).before(search.images)
    if not stored:
        return None
    if key.cases:
        probes = [_mapped_probe(index, key, search.column, each) for each in stored]
        return scalar.or_(*filter(None, probes)) if all(probes) else None
    if key.operators == "trigram" and key.function in ("", "text"):
        pattern = "|".join(each.pattern() for each in stored)
        return Call("matches", (scalar.lexical(search.column), scalar.text(pattern)), _BOOLEAN)
    return None


def _mapped_probe(index: Index, key: IndexKey, column: Col, stored: Run) -> Expr | None:
    texts, whole = stored.texts(character_runs.measured_images(key.cases or ()), _MOST_PROBES)
    found = Run(tuple(texts[0]), stored.starts, stored.ends and whole)
    if not (
        texts[0] and _finds(index, key, found) and character_runs.maps_by_character(stored, key.function)
    ):
        return None
    op = _TESTS[found.starts, found.ends]
    if not key.function:
        # The type's own equality compares the lower() of both sides.
        tests = (Call(op, (column, Const(text, column.type)), _BOOLEAN) for text in texts)
        return scalar.or_(*tests) if op == "=" else None
    mapped = Call(f"own_{key.function}", (column,), _TEXT)
    return scalar.or_(*(Call(op, (mapped, scalar.text(text)), _BOOLEAN) for text in texts))
