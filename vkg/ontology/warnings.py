"""What to tell the user of the axioms that reasoning leaves out."""

from collections import Counter
from collections.abc import Sequence

from vkg.ontology.model import LeftOut, Ontology

ABOUT_THING = "axiom about all of owl:Thing"
TRANSITIVE = "owl:TransitiveProperty"
FOLLOW_TRANSITIVE = "Set transitive (--transitive) to follow transitive properties."


def unused_axioms(ontology: Ontology, reasoning: str, transitive: bool) -> list[LeftOut]:
    """`ontology.left_out`, but not those that these settings do use."""
    used = {TRANSITIVE} if transitive else set()
    if reasoning == "direct":
        used |= {"owl:ReflexiveProperty", ABOUT_THING}
    return [axiom for axiom in ontology.left_out if axiom.reason not in used]


def warnings_for(ontology: Ontology, reasoning: str, transitive: bool) -> list[str]:
    """`ontology.warnings`, with a count of only the axioms that these settings leave out."""
    unused = unused_axioms(ontology, reasoning, transitive)
    if len(unused) == len(ontology.left_out):
        return list(ontology.warnings)
    summary = left_out_warnings(ontology.left_out)
    return [warning for warning in ontology.warnings if warning not in summary] + left_out_warnings(unused)


def left_out_warnings(left_out: Sequence[LeftOut]) -> list[str]:
    if not left_out:
        return []
    counts = Counter(axiom.reason for axiom in left_out)
    reasons = [f"{reason} ({count})" for reason, count in counts.most_common(3)]
    if len(counts) > len(reasons):
        reasons.append("and others")
    axioms = "1 axiom is" if len(left_out) == 1 else f"{len(left_out)} axioms are"
    fix = f" {FOLLOW_TRANSITIVE}" if TRANSITIVE in counts else ""
    return [f"{axioms} left out of reasoning, wholly or in part: {'; '.join(reasons)}.{fix}"]
