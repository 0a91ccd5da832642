"""Measurements as Markdown tables and an SVG chart."""

import math
from html import escape

from tests.benchmarks.targets import pairs, speed_up, verdicts

PROBES = {
    "reformulation": "Reformulation",
    "sql": "SQL",
    "uncached": "End to end, caches off",
    "cached": "End to end, caches on",
}
_METHOD = """Times are medians in milliseconds, vkg's before Ontop's. A loss is in bold.
End to end runs from the query's text to its serialised answer: in process for vkg, over HTTP on the loopback
interface for Ontop. Ontop's reformulation time comes from its query log, in whole milliseconds.
SQL is the time until one client has every row."""


def _table(header: list[str], rows: list[list[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines) if rows else ""


def _number(ms: float | None) -> str:
    return "-" if ms is None else f"{ms:,.0f}" if ms >= 100 else f"{ms:.1f}"


def _cell(times: dict[str, float], probe: str) -> str:
    ours, theirs = times.get(f"vkg {probe}"), times.get(f"ontop {probe}")
    text = f"{_number(ours)} / {_number(theirs)}"
    return f"**{text}**" if ours and theirs and ours > theirs else text


def markdown(results: dict) -> str:
    records = results.get("queries", [])
    words = {True: "yes", False: "**no**", None: "not measured"}
    targets = [[verdict.target, verdict.measured, words[verdict.met]] for verdict in verdicts(results)]
    means = []
    for name in dict.fromkeys(record["workload"] for record in records):
        own = [record for record in records if record["workload"] == name]
        ratios = [speed_up(pairs(own, f"vkg {probe}", f"ontop {probe}")) for probe in PROBES]
        means.append([name, *(f"{ratio:.1f}" if ratio else "-" for ratio in ratios)])
    queries = [
        [
            f"{record['workload']} {record['query']}"
            + "".join(f" ({s} is wrong)" for s in record["problems"]),
            *(_cell(record["ms"], probe) for probe in PROBES),
            _number(record["ms"].get("expert sql")),
        ]
        for record in records
    ]
    starts = [
        [name, side, f"{run['seconds']:.2f}", f"{run['mb']:.0f}"]
        for name, sides in results.get("start", {}).items()
        for side, run in sides.items()
    ]
    graphs = [
        [name, side, f"{run['triples']:,}", f"{run['triples'] / run['seconds']:,.0f}", f"{run['mb']:.0f}"]
        for name, sides in results.get("materialization", {}).items()
        for side, run in sides.items()
    ]
    sections = {
        "Targets": _table(["Target", "Measured", "Met"], targets),
        "Times faster than Ontop, geometric mean": _table(["Workload", *PROBES.values()], means),
        "Whole process": _table(["Workload", "Command", "Seconds", "Peak MB"], starts),
        "Materialisation": _table(["Workload", "Engine", "Triples", "Triples a second", "Peak MB"], graphs),
        "Queries": queries and f"{_METHOD}\n\n{_table(['Query', *PROBES.values(), 'Expert SQL'], queries)}",
    }
    body = "".join(f"\n### {title}\n\n{text}\n" for title, text in sections.items() if text)
    return f"{results['setup']}\n{body}"


def chart(results: dict) -> str:
    """A panel for each kind of time, and in it a dot for each query at its ratio, on a logarithmic axis."""
    records = results.get("queries", [])
    names = list(dict.fromkeys(record["workload"] for record in records))
    left, width, step = 110, 620, 20

    def x(ratio: float) -> float:
        return round(left + width * (min(max(math.log10(ratio), -1), 3) + 1) / 4, 1)

    shapes, top = (
        ['<text x="10" y="20">Times faster than Ontop. Each dot is a query; losses are red.</text>'],
        50,
    )
    for probe, title in PROBES.items():
        if not pairs(records, f"vkg {probe}", f"ontop {probe}"):
            continue
        bottom = top + step * len(names) + 16
        shapes.append(f'<text x="10" y="{top}" font-weight="bold">{title}</text>')
        for tick in (0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000):
            colour = "#444" if tick == 1 else "#ddd"
            shapes.append(f'<path d="M{x(tick)} {top + 8}V{bottom}" stroke="{colour}"/>')
            shapes.append(f'<text x="{x(tick)}" y="{bottom + 14}" text-anchor="middle">{tick}</text>')
        for row, name in enumerate(names, 1):
            y, own = top + step * row, [record for record in records if record["workload"] == name]
            shapes.append(f'<text x="10" y="{y + 4}">{escape(name)}</text>')
            for query, (ours, theirs) in pairs(own, f"vkg {probe}", f"ontop {probe}").items():
                shapes.append(
                    f'<circle cx="{x(theirs / ours)}" cy="{y}" r="4" fill-opacity="0.6"'
                    f' fill="{"#c0392b" if ours > theirs else "#1f6fb2"}">'
                    f"<title>{escape(query)}: {theirs / ours:.2f}</title></circle>"
                )
        top = bottom + 44
    head = f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 760 {top - 16}"'
    head += ' font-family="sans-serif" font-size="12">'
    return "\n".join([head, '<rect width="100%" height="100%" fill="white"/>', *shapes, "</svg>\n"])
