"""The pipeline of the graph in which every broken source is empty."""

from dataclasses import replace

from vkg.algebra.plan import Scan
from vkg.compiler.pipeline import Pipeline
from vkg.mapping.assertions import NO_LINKING, Assertion
from vkg.mapping.specification import Specification


def without_broken_sources(pipeline: Pipeline, reasoning: str) -> Pipeline:
    """It gives the same answer to each query that needs no broken source, and must be asked no other."""
    spec = pipeline.specification
    links, local = spec.linking
    linking = (links, tuple(filter(_is_sound, local))) if all(map(_is_sound, links)) else NO_LINKING
    assertions = list(filter(_is_sound, spec.assertions))
    sound = Specification(assertions, spec.ontology, reasoning, linking, spec.disabled_rules)
    pipeline = replace(pipeline, specification=sound)
    if not pipeline.rules:
        return pipeline
    from vkg.compiler.rules.loading import with_rules

    return with_rules(pipeline, pipeline.rules)[0]


def _is_sound(assertion: Assertion) -> bool:
    return not any(isinstance(source, Scan) and source.table.fault for source in assertion.block.sources)
