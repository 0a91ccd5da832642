"""Adds rules to a pipeline, one stratum after another."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from vkg.compiler.pipeline import Pipeline
from vkg.compiler.rules.heads import assertions_of
from vkg.compiler.rules.paths import PathRule
from vkg.compiler.rules.strata import concept_of, strata
from vkg.compiler.rules.unreasoned import has_consequences, with_derived_matches
from vkg.errors import Error
from vkg.mapping.assertions import Assertion
from vkg.mapping.derived import Narrowing, SpecificationWithRules
from vkg.sparql.rules import Rule


def with_rules(pipeline: Pipeline, rules: Sequence[Rule]) -> tuple[Pipeline, list[str]]:
    """The pipeline's specification must have no rules yet. Also returns warnings."""
    base = pipeline.specification
    pipeline = replace(pipeline, rules=tuple(rules), completion=None)
    heads = {concept_of(triple) for rule in rules for triple, _ in rule.head}
    unreasoned = {concept for concept in heads if has_consequences(concept, base.tbox)}
    if unreasoned and base.reasoning == "existential" and base.tbox.existentials:
        pipeline = replace(pipeline, completion=partial(with_derived_matches, unreasoned))
    derived: list[Assertion] = []
    narrowings: list[Narrowing] = []
    warnings = []
    for stratum in strata(rules):
        for rule in stratum:
            try:
                own = list(assertions_of(rule, pipeline))
            except Error as error:
                error.place = error.place or rule.origin
                raise
            if not own:
                warnings.append(f"{rule.origin} can give no triple, whatever the data.")
            derived += own
            if with_path := PathRule.of(rule, pipeline, own):
                narrowings.append(with_path.narrowed)
        pipeline = replace(pipeline, specification=SpecificationWithRules(base, derived, narrowings))
    return pipeline, warnings
