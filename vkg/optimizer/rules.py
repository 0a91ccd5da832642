"""Every rule, in the order of a pass. Each keeps the plan's meaning by itself, so any can be left out."""

from collections.abc import Callable

from vkg.algebra.plan import Plan
from vkg.optimizer import conditions, duplicates, joins, left_joins, subqueries, union_joins, unions
from vkg.optimizer.site import Site

SelectRule = Callable[[Site], Plan | None]
UnionRule = Callable[[unions.UnionSite], Plan | None]

# These run before the blocks of left joins and EXISTS are optimised, which gain from them.
EARLY_RULES: dict[str, SelectRule] = {
    "flatten-subqueries": subqueries.flatten_subqueries,
    "merge-self-joins": joins.merge_self_joins,
    "simplify-conditions": conditions.simplify_conditions,
    "unnest-left-joins": left_joins.unnest_left_joins,
    "make-joins-inner": left_joins.make_joins_inner,
}

LATE_RULES: dict[str, SelectRule] = {
    "remove-left-joins": left_joins.remove_left_joins,
    "make-anti-joins": left_joins.make_anti_joins,
    "merge-left-joins": left_joins.merge_left_joins,
    "remove-foreign-key-joins": joins.remove_foreign_key_joins,
    "remove-redundant-joins": joins.remove_redundant_joins,
    "remove-union-joins": union_joins.remove_union_joins,
    "remove-implied-scans": union_joins.remove_implied_scans,
    "push-filters": conditions.push_filters,
    "prune-columns": subqueries.prune_columns,
}

# These hide structure from the others, so they wait until a pass changes nothing.
LAST_RULES: dict[str, SelectRule] = {
    "remove-distinct": duplicates.remove_distinct,
    "make-semi-joins": duplicates.make_semi_joins,
    "push-limit": subqueries.push_limit,
    "remove-wrapper": subqueries.remove_wrapper,
}

UNION_RULES: dict[str, UnionRule] = {
    "subsume-branches": unions.subsume_branches,
    "merge-branches": unions.merge_branches,
    "split-union": unions.split_union,
    "unpivot-branches": unions.unpivot_branches,
}

RULES: dict[str, SelectRule | UnionRule] = {**EARLY_RULES, **LATE_RULES, **LAST_RULES, **UNION_RULES}
