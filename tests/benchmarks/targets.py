"""The speed targets, each held against the measurements that are there."""

from collections.abc import Iterator
from statistics import geometric_mean
from typing import NamedTuple


class Verdict(NamedTuple):
    target: str
    measured: str
    met: bool | None  # None if it was not measured


def pairs(records: list[dict], ours: str, theirs: str) -> dict[str, tuple[float, float]]:
    """Both times of each query that has them and that both sides answer rightly."""
    return {
        f"{record['workload']} {record['query']}": (record["ms"][ours], record["ms"][theirs])
        for record in records
        if not record["problems"] and {ours, theirs} <= record["ms"].keys()
    }


def speed_up(times: dict[str, tuple[float, float]]) -> float | None:
    return geometric_mean(theirs / ours for ours, theirs in times.values()) if times else None


def _faster(what: str, factor: float, ratio: float | None) -> Verdict:
    target = f"{what}: at least {factor} times faster"
    return Verdict(target, f"{ratio:.1f} times", ratio >= factor) if ratio else Verdict(target, "", None)


def _each(target: str, times: dict[str, tuple[float, float]], factor: float, slack: float) -> Verdict:
    misses = [f"{name} ({a:.3g} ms, {b:.3g} ms)" for name, (a, b) in times.items() if a > b * factor + slack]
    if not times:
        return Verdict(target, "", None)
    return Verdict(target, f"all but {', '.join(misses)}" if misses else f"all {len(times)}", not misses)


def _ratio(sides: dict, ours: str) -> float | None:
    return sides["ontop"]["seconds"] / sides[ours]["seconds"] if "ontop" in sides else None


def verdicts(results: dict) -> Iterator[Verdict]:
    everything = results.get("queries", [])
    wrong = [f"{r['workload']} {r['query']}" for r in everything if "vkg" in r["problems"]]
    measured = f"all but {', '.join(wrong)}" if wrong else f"all {len(everything)}"
    yield Verdict("Every answer is right", measured if everything else "", not wrong if everything else None)

    # The tutorial's 73 rows say little about speed.
    records = [record for record in everything if record["workload"] != "university"]
    for probe, caches, factor in (("cached", "on", 3), ("uncached", "off", 2)):
        times = pairs(records, f"vkg {probe}", f"ontop {probe}")
        yield _faster(f"End to end, caches {caches}, geometric mean", factor, speed_up(times))
        yield _each(f"End to end, caches {caches}: within 1.25 times Ontop's + 5 ms", times, 1.25, 5)
    times = pairs(records, "vkg reformulation", "ontop reformulation")
    yield _faster("Reformulation, caches off, geometric mean", 2, speed_up(times))
    times = pairs(records, "vkg recompilation", "ontop reformulation")
    yield _each("A repeated query compiles in 1% of Ontop's uncached time", times, 0.01, 0)
    yield _each("SQL: within 1.25 times Ontop's + 5 ms", pairs(records, "vkg sql", "ontop sql"), 1.25, 5)
    yield _each("SQL: within 1.5 times the expert SQL", pairs(records, "vkg sql", "expert sql"), 1.5, 0)

    for name, factor in (("npd", 20), ("university", 6)):
        sides = results.get("start", {}).get(name, {})
        yield _faster(f"Whole process on {name}", factor, _ratio(sides, "vkg cached"))
        yield _faster(f"Whole process on {name}, first run", 3, _ratio(sides, "vkg uncached"))
    sides = results.get("materialization", {}).get("bsbm", {})
    verdict = _faster("Materialising bsbm", 10, _ratio(sides, "vkg"))
    if len({side["triples"] for side in sides.values()}) > 1:
        verdict = verdict._replace(measured="the graphs differ in size", met=False)
    yield verdict

    targets = "Streaming 10 million rows stays under 200 MB", "The first row arrives before the query ends"
    if stream := results.get("streaming"):
        first, total = stream["first row seconds"], stream["seconds"]
        met = stream["mb"] < 200 if stream["rows"] >= 10**7 else None
        yield Verdict(targets[0], f"{stream['mb']:.0f} MB for {stream['rows']:,} rows", met)
        yield Verdict(
            targets[1], f"after {first:.3f} s of {total:.1f} s", None if met is None else first < total / 20
        )
    else:
        yield from (Verdict(target, "", None) for target in targets)
    target = "Ten times the triples maps and axioms load in at most 15 times as long"
    if loads := results.get("loading"):
        small, large = loads.values()
        yield Verdict(
            target, f"{large / small:.1f} times ({small:.2f} s, {large:.2f} s)", large / small <= 15
        )
    else:
        yield Verdict(target, "", None)
