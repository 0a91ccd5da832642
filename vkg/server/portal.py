"""Ontop's portal file: a title, and example queries in groups."""

from pathlib import Path
from typing import Any, NamedTuple

from vkg.errors import Error
from vkg.files.structured import read_toml
from vkg.server.documents import Setting


class Portal(NamedTuple):
    content: dict[str, Any]  # as the file has it
    title: str
    examples: list[dict[str, str]]


NO_PORTAL = Portal({}, "", [])


def read_portal(file: Path) -> Portal:
    root = Setting(read_toml(file, Error), file)
    groups = [(group.at("name").of(str, ""), group.at("tabs")) for group in root.at("tabGroups").elements()]
    examples = [
        {"group": name, "name": tab.at("name").of(str, f"Query {number}"), "query": tab.at("query").of(str)}
        for name, tabs in [("", root.at("tabs")), *groups]
        for number, tab in enumerate(tabs.elements(), 1)
    ]
    return Portal(root.value, root.at("title").of(str, ""), examples)
