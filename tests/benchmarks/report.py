"""Measurements as Markdown tables and an SVG chart."""

import math
from html import escape
from statistics import geometric_mean, median

PROBES = {"http": "Answer over HTTP", "reformulation": "Compiling", "sql": "The SQL alone"}


def pairs(records: list[dict], probe: str) -> dict[str, tuple[float, float]]:
    """vkg's and Ontop's times for each query that has them and that both sides answer rightly."""
    ours, theirs = f"vkg {probe}", f"ontop {probe}"
    return {
        f"{record['workload']} {record['query']}": (record["ms"][ours], record["ms"][theirs])
        for record in records
        if not record["problems"] and {ours, theirs} <= record["ms"].keys()
    }


def _table(header: list[str], rows: list[list[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines) if rows else ""


def _number(ms: float | None) -> str:
    return "-" if ms is None else f"{ms:,.0f}" if ms >= 100 else f"{ms:.1f}"


def _cell(times: dict[str, float], probe: str) -> str:
    ours, theirs = times.get(f"vkg {probe}"), times.get(f"ontop {probe}")
    text = f"{_number(ours)} / {_number(theirs)}"
    return f"**{text}**" if ours and theirs and ours > theirs else text


def _speed_up(records: list[dict], probe: str) -> str:
    ratios = [theirs / ours for ours, theirs in pairs(records, probe).values()]
    return f"{geometric_mean(ratios):.1f}" if ratios else "-"


def summary(results: dict) -> str:
    """A row for each workload, with how many times faster vkg is in the geometric mean."""
    records, rows = results.get("queries", []), []
    for name in dict.fromkeys(record["workload"] for record in records):
        own = [record for record in records if record["workload"] == name]
        right = sum("vkg" not in record["problems"] for record in own)
        times = [record["ms"]["vkg reformulation"] for record in own if "vkg reformulation" in record["ms"]]
        compiling = _number(median(times) if times else None)
        rows.append([name, f"{right} of {len(own)}", *(_speed_up(own, probe) for probe in PROBES), compiling])
    header = ["Workload", "vkg's right answers", *PROBES.values(), "vkg's median ms to compile"]
    return _table(header, rows) + "\n"


def _scale(results: dict) -> str:
    lines = []
    if stream := results.get("streaming"):
        lines.append(
            f"Reading {stream['rows']:,} rows took {stream['seconds']:.1f} s and {stream['mb']:.0f} MB."
            f" The first row came after {stream['first row seconds']:.2f} s."
        )
    for size, seconds in results.get("loading", {}).items():
        lines.append(f"Loading {int(size):,} triples maps with their axioms took {seconds:.1f} s.")
    return "\n".join(lines)


def tables(results: dict) -> str:
    records = results.get("queries", [])
    queries = [
        [
            f"{record['workload']} {record['query']}"
            + "".join(f" ({s} is wrong)" for s in record["problems"]),
            *(_cell(record["ms"], probe) for probe in PROBES),
        ]
        for record in records
    ]
    experts = [
        [f"{record['workload']} {record['query']}", *map(_number, (times["vkg sql"], times["expert sql"]))]
        for record in records
        if "expert sql" in (times := record["ms"])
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
        "Whole process": _table(["Workload", "Command", "Seconds", "Peak MB"], starts),
        "Materialisation": _table(["Workload", "Engine", "Triples", "Triples a second", "Peak MB"], graphs),
        "Large answers and large mappings": _scale(results),
        "Queries that have a twin": _table(["Query", "vkg's SQL, ms", "Expert SQL, ms"], experts),
        "Each query": _table(["Milliseconds, vkg / Ontop", *PROBES.values()], queries),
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
        if not pairs(records, probe):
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
            for query, (ours, theirs) in pairs(own, probe).items():
                shapes.append(
                    f'<circle cx="{x(theirs / ours)}" cy="{y}" r="4" fill-opacity="0.6"'
                    f' fill="{"#c0392b" if ours > theirs else "#1f6fb2"}">'
                    f"<title>{escape(query)}: {theirs / ours:.2f}</title></circle>"
                )
        top = bottom + 44
    head = f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 760 {top - 16}"'
    head += ' font-family="sans-serif" font-size="12">'
    return "\n".join([head, '<rect width="100%" height="100%" fill="white"/>', *shapes, "</svg>\n"])
