"""Every rule, in the order of a pass. Each keeps the plan's meaning by itself, so any can be left out."""

from collections.abc import Callable
from dataclasses import dataclass

from vkg.algebra.plan import Plan, Select, SetUnion
from vkg.optimizer import (
    conditions,
    dependencies,
    duplicates,
    iri_keys,
    joins,
    left_joins,
    listed_values,
    subqueries,
    triggers,
    union_joins,
    unions,
)
from vkg.optimizer.context import Context
from vkg.optimizer.deferred import Deferred
from vkg.optimizer.finishing import FinishingRule
from vkg.optimizer.site import Site
from vkg.optimizer.triggers import CASE_INDEX, LEFT_JOIN, SUBQUERY


@dataclass(frozen=True)
class SelectRule:
    apply: Callable[[Site], Plan | None]
    # In a union's branch it waits for the rules on unions, because it makes similar branches differ.
    waits_for_union: bool = False
    # Another rule may gain from its result, so the passes go on.
    helps_others: bool = True
    # The part of it that is tried on each left join, by position, as soon as that one is optimized.
    on_left_join: Callable[[Select, int], Select | None] | None = None
    # From the top down, it is tried only where the first sort key has this operator.
    sorts_by: str = ""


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
    "push-iri-joins": FinishingRule(Deferred("built_outputs.push_iri_joins"), frozenset({"=", LEFT_JOIN})),
    "probe-keys": FinishingRule(Deferred("probes.probe_keys"), frozenset({"=", SUBQUERY, LEFT_JOIN})),
    "split-disjunctions": FinishingRule(
        Deferred("disjunctions.split_disjunctions"), frozenset({"or", SUBQUERY, LEFT_JOIN})
    ),
}

# These suit the finished plan to the indexes. Each sees each query once, from the top down.
TOP_DOWN_RULES: dict[str, SelectRule] = {
    "sort-before-distinct": SelectRule(Deferred("top_n.sort_before_distinct")),
    "find-nearest": SelectRule(Deferred("spatial.nearest.find_nearest"), sorts_by="geo_distance"),
    "simplify-bounds": SelectRule(Deferred("sort_keys.simplify_bounds")),
    "stop-at-first-row": SelectRule(Deferred("first_rows.stop_at_first_row")),
    "skip-through-index": SelectRule(Deferred("first_rows.skip_through_index")),
    "read-extremes": SelectRule(Deferred("first_rows.read_extremes")),
    "take-page-first": SelectRule(Deferred("pages.take_page_first")),
    "bound-keysets": SelectRule(Deferred("order_ranges.bound_keysets")),
    "split-nulls": SelectRule(Deferred("order_ranges.split_nulls")),
    "limit-groups": SelectRule(Deferred("top_n.limit_groups")),
    "simplify-sort-keys": SelectRule(Deferred("sort_keys.simplify_sort_keys")),
    "match-collations": SelectRule(Deferred("sort_keys.match_collations")),
    "deduplicate-scans": SelectRule(Deferred("repeated_subjects.deduplicate_scans")),
    "stream-distinct": SelectRule(Deferred("first_rows.stream_distinct")),
}

UNION_RULES: dict[str, UnionRule] = {
    "subsume-branches": unions.subsume_branches,
    "merge-branches": unions.merge_branches,
    "split-union": unions.split_union,
    "unpivot-branches": unions.unpivot_branches,
}

# These tune the expressions of the finished plan, each once and in this order.
FINISHING_RULES: dict[str, FinishingRule] = {
    "solve-ranges": FinishingRule(
        Deferred("ranges.solving.solve_ranges"), triggers.SOLVABLE, of_conditions=True
    ),
    "drop-guards": FinishingRule(Deferred("ranges.guards.drop_guards"), triggers.GUARDS),
    "bound-distances": FinishingRule(
        Deferred("spatial.distances.bound_distances"), frozenset({"geo_distance"}), of_conditions=True
    ),
    "trust-matched-points": FinishingRule(
        Deferred("spatial.relations.trust_matched_points"), frozenset({"geo_is_finite"}), of_conditions=True
    ),
    "validate-polygons-once": FinishingRule(
        Deferred("spatial.relations.validate_polygons_once"), frozenset({"geo_valid"}), of_conditions=True
    ),
    "bound-relations": FinishingRule(
        Deferred("spatial.relations.bound_relations"), triggers.RELATIONS, of_conditions=True
    ),
    "narrow-integers": FinishingRule(Deferred("ranges.integers.narrow_integers"), triggers.ON_INTEGERS),
    "compute-operands-once": FinishingRule(
        Deferred("ranges.operands.compute_operands_once"), frozenset({"sum"})
    ),
    "group-days-first": FinishingRule(
        Deferred("ranges.grouping.group_days_first"), triggers.DATE_FIELDS | {"lexical"}
    ),
    "gate-products": FinishingRule(Deferred("gates.gate_products"), triggers.RARE_TESTS, of_conditions=True),
    "bound-prefixes": FinishingRule(
        Deferred("key_prefixes.bound_prefixes"), frozenset({"starts_with"}), of_conditions=True
    ),
    "list-joined-values": FinishingRule(
        Deferred("value_joins.list_joined_values"), frozenset({"lexical", CASE_INDEX})
    ),
    "list-passing-values": FinishingRule(
        listed_values.list_passing_values, listed_values.OPERATORS, of_conditions=True
    ),
    "probe-text-indexes": FinishingRule(
        Deferred("text_search.probe_text_indexes"), triggers.CASE_CHANGES | {CASE_INDEX}
    ),
    "search-arrays": FinishingRule(
        Deferred("arrays.search_arrays"), frozenset({triggers.ARRAY, triggers.ROWS})
    ),
    "put-like-first": FinishingRule(Deferred("like.put_like_first"), frozenset({"matches"})),
    "compare-bare-text": FinishingRule(
        Deferred("bare_text.compare_bare_text"), frozenset({"lexical", "substring"}), repeats=True
    ),
}

# Each of these sees the finished plan once, if it has a subquery that the database would compute in full.
PLAN_RULES: dict[str, PlanRule] = {
    "make-lateral": Deferred("sideways.make_lateral"),
    "add-magic-sets": Deferred("sideways.add_magic_sets"),
    "probe-after-paths": Deferred("sideways.probe_after_paths"),
    "share-subqueries": Deferred("common_subqueries.share_subqueries"),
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
