"""LIKE in front of a regular expression."""

import re

from vkg.algebra import character_runs, scalar
from vkg.algebra.character_runs import Run
from vkg.algebra.plan import Call, Col, Const, Expr, Select
from vkg.optimizer.site import Site
from vkg.optimizer.stored_columns import StoredColumns, rechecked, under, with_conditions
from vkg.terms.sqltypes import SqlType

_BOOLEAN = SqlType.BOOLEAN
_FEWEST_CHARACTERS = 2
_MOST_BRANCHES = 4


def put_like_first(site: Site) -> Select | None:
    """Looks for the fixed parts of a regular expression first, which is many times quicker.

    Before: FROM emp e WHERE matches(e.name, 'ab.*cd')
    After:  FROM emp e WHERE like(e.name, '%ab%cd%') AND recheck(matches(e.name, 'ab.*cd'))

    It would be wrong to require a character that is optional, or that only one branch has. A trigram index
    reads the regular expression itself, and gains from all of it.
    """
    scope, has_like = StoredColumns(site), site.context.target.bare_text

    def preceded(condition: Expr) -> Expr:
        if not isinstance(condition, Call):
            return condition
        if condition.op in ("and", "or"):
            return scalar.call(condition.op, map(preceded, condition.args), _BOOLEAN)
        if condition.op == "not":
            like = _like(condition.args[0], scope, has_like)
            # Not `recheck`, which would make the planner expect no more rows than LIKE alone lets pass.
            return scalar.or_(scalar.not_(like), condition) if like else condition
        like = _like(condition, scope, has_like)
        return scalar.and_(like, rechecked(condition)) if like else condition

    return with_conditions(site.select, preceded)


def _like(test: Expr, scope: StoredColumns, has_like: bool) -> Expr | None:
    if not isinstance(test, Call) or test.op != "matches" or not isinstance(pattern := test.args[1], Const):
        return None
    text = test.args[0]
    stored = under("lexical", text)
    if not isinstance(stored, Col) or any(key.operators == "trigram" for _, key in scope.lookups(stored)):
        return None
    branches = character_runs.of_pattern(str(pattern.value))
    fixed = (sum(len(members) == 1 for run in runs for members in run.classes) for runs in branches)
    if min(fixed) < _FEWEST_CHARACTERS or len(branches) > _MOST_BRANCHES:
        return None
    if has_like:
        return scalar.or_(*(Call("like", (text, _like_pattern(runs)), _BOOLEAN) for runs in branches))
    return scalar.or_(*(Call("contains", (text, _longest_word(runs)), _BOOLEAN) for runs in branches))


def _longest_word(runs: list[Run]) -> Const:
    """Every encoding can hold it."""
    fixed = " ".join("".join(each if len(each) == 1 else " " for each in run.classes) for run in runs)
    return scalar.text(max(re.findall("[!-~]*", fixed), key=len))


def _like_pattern(runs: list[Run]) -> Const:
    parts = (
        "".join(re.sub(r"[\\%_]", r"\\\g<0>", each) if len(each) == 1 else "_" for each in run.classes)
        for run in runs
    )
    return scalar.text("%" * (not runs[0].starts) + "%".join(parts) + "%" * (not runs[-1].ends))
