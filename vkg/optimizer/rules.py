"""Every rule, in the order of a pass. Each keeps the plan's meaning by itself, so any can be left out."""

from collections.abc import Callable
from dataclasses import dataclass

from vkg.algebra.plan import Plan, Select, SetUnion
from vkg.optimizer import (
    bare_text,
    built_outputs,
    common_subqueries,
    conditions,
    dependencies,
    disjunctions,
    duplicates,
    first_rows,
    gates,
    iri_keys,
    joins,
    key_prefixes,
    left_joins,
    like,
    listed_values,
    order_ranges,
    pages,
    probes,
    repeated_subjects,
    sideways,
    sort_keys,
    subqueries,
    text_search,
    top_n,
    union_joins,
    unions,
    value_joins,
)
from vkg.optimizer.context import Context
from vkg.optimizer.finishing import CASE_INDEX, LEFT_JOIN, SUBQUERY, FinishingRule
from vkg.optimizer.ranges import grouping, guards, integers, operands, solving
from vkg.optimizer.site import Site


@dataclass(frozen=True)
class SelectRule:
    apply: Callable[[Site], Plan | None]
    # In a union's branch it waits for the rules on unions, because it makes similar branches differ.
    waits_for_union: bool = False
    # Another rule may gain from its result, so the passes go on.
    helps_others: bool = True
    # The part of it that is tried on each left join, by position, as soon as that one is optimized.
    on_left_join: Callable[[Select, int], Select | None] | None = None


UnionRule = Callable[[unions.UnionSite], SetUnion | None]
PlanRule = Callable[[Plan, Context], Plan | None]

# These run before the blocks of left joins and EXISTS are optimised, which gain from them.
EARLY_RULES: dict[str, SelectRule] = {
    "flatten-subqueries": SelectRule(subqueries.flatten_subqueries),
    "merge-self-joins": SelectRule(joins.merge_self_joins),
    "simplify-conditions": SelectRule(conditions.simplify_conditions),
    "compare-keys": SelectRule(iri_keys.compare_keys),
    "unnest-left-joins": SelectRule(left_joins.unnest_left_joins),
    "make-joins-inner": SelectRule(left_joins.make_joins_inner),
}

LATE_RULES: dict[str, SelectRule] = {
    "remove-left-joins": SelectRule(left_joins.remove_left_joins, on_left_join=left_joins.inlined),
    "make-anti-joins": SelectRule(left_joins.make_anti_joins),
    "merge-left-joins": SelectRule(left_joins.merge_left_joins),
    "remove-foreign-key-joins": SelectRule(joins.remove_foreign_key_joins),
    "remove-redundant-joins": SelectRule(joins.remove_redundant_joins),
    "merge-dependent-joins": SelectRule(dependencies.merge_dependent_joins),
    "merge-dependent-lookups": SelectRule(dependencies.merge_dependent_lookups),
    "remove-union-joins": SelectRule(union_joins.remove_union_joins),
    "remove-implied-scans": SelectRule(union_joins.remove_implied_scans),
    "decide-listed-values": SelectRule(listed_values.decide_listed_values),
    "push-filters": SelectRule(conditions.push_filters),
    "invert-values": SelectRule(iri_keys.invert_values),
    "prune-columns": SelectRule(subqueries.prune_columns),
}

# These hide structure from the others, so they wait until a pass changes nothing.
LAST_RULES: dict[str, SelectRule] = {
    "remove-distinct": SelectRule(duplicates.remove_distinct, helps_others=False),
    "make-semi-joins": SelectRule(duplicates.make_semi_joins, waits_for_union=True),
    "push-limit": SelectRule(subqueries.push_limit),
    "remove-wrapper": SelectRule(subqueries.remove_wrapper),
}

# These see each block once, if the plan has a join on a disjunction or on a built text.
JOIN_RULES: dict[str, FinishingRule] = {
    "push-iri-joins": FinishingRule(built_outputs.push_iri_joins, frozenset({"=", LEFT_JOIN})),
    "probe-keys": FinishingRule(probes.probe_keys, frozenset({"=", SUBQUERY, LEFT_JOIN})),
    "split-disjunctions": FinishingRule(
        disjunctions.split_disjunctions, frozenset({"or", SUBQUERY, LEFT_JOIN})
    ),
}

# These suit the finished plan to the indexes. Each sees each query once, from the top down.
TOP_DOWN_RULES: dict[str, SelectRule] = {
    "sort-before-distinct": SelectRule(top_n.sort_before_distinct),
    "simplify-bounds": SelectRule(sort_keys.simplify_bounds),
    "stop-at-first-row": SelectRule(first_rows.stop_at_first_row),
    "skip-through-index": SelectRule(first_rows.skip_through_index),
    "read-extremes": SelectRule(first_rows.read_extremes),
    "take-page-first": SelectRule(pages.take_page_first),
    "bound-keysets": SelectRule(order_ranges.bound_keysets),
    "split-nulls": SelectRule(order_ranges.split_nulls),
    "limit-groups": SelectRule(top_n.limit_groups),
    "simplify-sort-keys": SelectRule(sort_keys.simplify_sort_keys),
    "match-collations": SelectRule(sort_keys.match_collations),
    "deduplicate-scans": SelectRule(repeated_subjects.deduplicate_scans),
    "stream-distinct": SelectRule(first_rows.stream_distinct),
}

UNION_RULES: dict[str, UnionRule] = {
    "subsume-branches": unions.subsume_branches,
    "merge-branches": unions.merge_branches,
    "split-union": unions.split_union,
    "unpivot-branches": unions.unpivot_branches,
}

# These tune the expressions of the finished plan, each once and in this order.
FINISHING_RULES: dict[str, FinishingRule] = {
    "solve-ranges": FinishingRule(solving.solve_ranges, solving.OPERATORS),
    "drop-guards": FinishingRule(
        guards.drop_guards, frozenset({"is_finite", "is_number", "<", ">", "to_double"})
    ),
    "narrow-integers": FinishingRule(integers.narrow_integers, integers.OPERATORS),
    "compute-operands-once": FinishingRule(operands.compute_operands_once, frozenset({"sum"})),
    "group-days-first": FinishingRule(
        grouping.group_days_first, frozenset({"year", "month", "day", "lexical"})
    ),
    "gate-products": FinishingRule(gates.gate_products, gates.RARE_TESTS),
    "bound-prefixes": FinishingRule(key_prefixes.bound_prefixes, frozenset({"starts_with"})),
    "list-joined-values": FinishingRule(value_joins.list_joined_values, frozenset({"lexical", CASE_INDEX})),
    "list-passing-values": FinishingRule(listed_values.list_passing_values, listed_values.OPERATORS),
    "probe-text-indexes": FinishingRule(text_search.probe_text_indexes, text_search.OPERATORS),
    "put-like-first": FinishingRule(like.put_like_first, frozenset({"matches"})),
    "compare-bare-text": FinishingRule(
        bare_text.compare_bare_text, frozenset({"lexical", "substring"}), repeats=True
    ),
}

# Each of these sees the finished plan once, if it has a subquery that the database would compute in full.
PLAN_RULES: dict[str, PlanRule] = {
    "make-lateral": sideways.make_lateral,
    "add-magic-sets": sideways.add_magic_sets,
    "probe-after-paths": sideways.probe_after_paths,
    "share-subqueries": common_subqueries.share_subqueries,
}

RULES: dict[str, SelectRule | UnionRule | FinishingRule | PlanRule] = {
    **EARLY_RULES,
    **LATE_RULES,
    **LAST_RULES,
    **UNION_RULES,
    **JOIN_RULES,
    **TOP_DOWN_RULES,
    **FINISHING_RULES,
    **PLAN_RULES,
}
