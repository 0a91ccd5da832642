"""The queries of the compliance benchmark whose expected answers depart from the standard, and how."""

_REASONS = {
    "r19-1-1 r19-1-2 r19-1-3 r19-1-4": (
        "The distance is the shortest between any two points. C and G lie 0.1 degrees of longitude apart at"
        " 34.4 north, which is 9,195 m on the ellipsoid, and not the expected 9,387 m."
    ),
    "r19-2-1 r19-2-2": "The radius is 10 metres, and each expected buffer has one of 10 degrees.",
    "r28-3": "A intersects itself and each point within it, which the expected answer leaves out.",
    "r29-5": "G lies inside A away from its boundary, so the pattern T*TFT*FF* of ehCovers fails.",
    "r29-6": "G lies inside A away from its boundary, so the pattern TFF*TFT** of ehCoveredBy fails.",
    "r30-2": (
        "The rewrite rule applies geof:rcc8dc, whose pattern FFTFFTTTT also holds for B and the line E."
        " The expected answer has regions only."
    ),
    "r30-5 r30-6": (
        "The expected answer has A itself, the point F and the inner square G. None is a proper part of A"
        " that touches its boundary, as the patterns of rcc8tpp and rcc8tppi demand."
    ),
    "r30-7 r30-8": "The expected answer has A as a proper part of itself, against the pattern TFFTFFTTT.",
}
MISSES = {case: reason for cases, reason in _REASONS.items() for case in cases.split()}
