"""The first thing that an assistant reads: the prefixes, the classes and the saved queries."""

from collections.abc import Iterator, Mapping, Sequence

from vkg.api.description import Description
from vkg.assistant.writing import Writer, bounded, fitting, pattern, shortened, some
from vkg.description.model import ClassInfo, PropertyInfo

LONGEST_OVERVIEW = 7_900
_ROOM_FOR_EXAMPLES = 1_200
_ROOM_FOR_PREFIXES = 1_600
_MOST_DETAILED = 40  # classes, of which each is shown with its properties
_DEEPEST = 12
_ADVICE = (
    "Call describe on each class that you need: it gives the properties with sample values."
    " search finds a class or property by its words."
)


def overview(
    description: Description, prefixes: Mapping[str, str], reasoning: str, examples: Mapping[str, str]
) -> str:
    writer, classes = Writer(prefixes), description.classes()
    head = [f"A read-only RDF graph with {len(classes)} classes, queried in SPARQL 1.1. {_ADVICE}"]
    if reasoning != "none":
        head.append("A class includes its subclasses by itself, so rdfs:subClassOf* is not needed.")
    if not description.complete:
        head.append("Some classes or properties come from a column, and there may be others than these.")
    tail = _examples(examples)
    room = LONGEST_OVERVIEW - len("\n".join([*head, *tail])) - 300
    listed = _prefixes(prefixes, writer, classes)
    room -= len("\n".join(listed))
    body = _detailed(description, writer, classes, room) or _tree(writer, classes, room)
    return bounded("\n".join([*head, *listed, *body, *tail]), LONGEST_OVERVIEW)


def _prefixes(prefixes: Mapping[str, str], writer: Writer, classes: Sequence[ClassInfo]) -> list[str]:
    """Those of the classes come first."""
    used = {writer.name(each.iri).partition(":")[0] for each in classes}
    ordered = sorted(prefixes, key=lambda prefix: (prefix not in used, prefix))
    lines = fitting((f"{prefix}: <{prefixes[prefix]}>" for prefix in ordered), _ROOM_FOR_PREFIXES)
    cut = [f"[Cut: {len(ordered) - len(lines)} more prefixes.]"] if len(lines) < len(ordered) else []
    return ["", "Prefixes, which a query need not declare:", *lines, *cut] if lines else []


def _detailed(description: Description, writer: Writer, classes: Sequence[ClassInfo], room: int) -> list[str]:
    """A small graph is shown whole. Gives nothing if it does not fit."""
    if len(classes) > _MOST_DETAILED:
        return []
    properties = {each.iri: description.properties(of=each.iri) for each in classes}
    lines = ["", "Classes (~estimated instances), each with its properties and their values:"]
    for info in _downwards(classes):
        inherited = {each.iri for parent in info.parents for each in properties[parent]}
        own = [each for each in properties[info.iri] if each.iri not in inherited]
        facts = writer.remarks(info)
        if info.parents:
            facts.append(f"subclass of {writer.names(info.parents, 4)}")
        else:
            facts.append(f"IRIs {some(list(map(pattern, info.patterns)), 2)}")
        lines.append(f"{writer.name(info.iri)} ({'; '.join(facts)}) {writer.meaning(info, 120)}".rstrip())
        if own:
            lines.append("  " + ", ".join(_property(writer, each) for each in own))
    if not classes:
        found = description.properties()
        lines = ["", "Properties:", *(_property(writer, each) for each in found)]
    return lines if len("\n".join(lines)) <= room else []


def _property(writer: Writer, info: PropertyInfo) -> str:
    return f"{writer.name(info.iri)} -> {writer.values(info)}" + " (needs GRAPH)" * (not info.default_graph)


def _downwards(classes: Sequence[ClassInfo]) -> Iterator[ClassInfo]:
    """Each class comes once, after one of its parents."""
    pending = [each for each in reversed(classes) if not each.parents]
    unseen = {each.iri: each for each in classes if each.parents}
    while pending:
        yield (info := pending.pop())
        pending += (unseen.pop(child) for child in reversed(info.children) if child in unseen)


def _tree(writer: Writer, classes: Sequence[ClassInfo], room: int) -> list[str]:
    """Shows as many levels of the hierarchy as fit."""
    by_iri = {each.iri: each for each in classes}
    shown: set[str] = set()

    def subtree(info: ClassInfo, levels: int) -> str:
        shown.add(info.iri)
        count = "" if info.count is None else f" {info.count}"
        text = writer.name(info.iri) + count + "!" * info.broken + "@" * (not info.default_graph)
        if info.children and not levels:
            return f"{text} [+{len(info.children)}]"
        below = [subtree(by_iri[child], levels - 1) for child in info.children if child not in shown]
        return f"{text} [{', '.join(below)}]" if below else text

    for levels in range(_DEEPEST, -1, -1):
        shown.clear()
        roots = [subtree(each, levels) for each in classes if not each.parents]
        if len("\n".join(roots)) <= room:
            break
    lines = fitting(roots, room)
    missing = len(classes) - (len(shown) if len(lines) == len(roots) else len(lines))
    legend = "Classes, with estimated instances and [subclasses]"
    legend += "; ! is broken" * any(each.broken for each in classes)
    legend += "; @ needs GRAPH" * any(not each.default_graph for each in classes)
    cut = [f"[Cut: {missing} more classes. Use search, or describe a class.]"] if missing else []
    return ["", f"{legend}:", *lines, *cut]


def _examples(examples: Mapping[str, str]) -> list[str]:
    if not examples:
        return []
    titles = [f"{name}: {title}" if (title := title_of(text)) else name for name, text in examples.items()]
    if len("\n".join(titles)) > _ROOM_FOR_EXAMPLES or titles == list(examples):
        titles = [some(list(examples), len(fitting(examples, _ROOM_FOR_EXAMPLES - 2 * len(examples))))]
    return ["", "Saved queries, as examples. Give describe a name to read one:", *titles]


def title_of(query: str) -> str:
    """Gives the comment with which a saved query begins."""
    first = query.lstrip().partition("\n")[0]
    return shortened(first.lstrip("#"), 120) if first.startswith("#") else ""
