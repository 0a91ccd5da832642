"""Lets MkDocs build pages that are written to be read on the repository's own site."""

import re
from pathlib import Path

_FENCED = re.compile(r"(?ms)(^```.*?^```$)")
_LINK = re.compile(r"(?<!!)\[([^\]]+)\]\((\.\./[^)#\s]*)[^)\s]*\)")


def on_page_markdown(markdown: str, *, page, config, **_) -> str:
    manual = Path(config.docs_dir).resolve()
    folder = (manual / page.file.src_path).parent

    def unlinked(link: re.Match[str]) -> str:
        """The site holds only the manual, so a link to another file of the repository becomes its text."""
        target = (folder / link[2]).resolve()
        return link[1] if target.exists() and not target.is_relative_to(manual) else link[0]

    def with_bare_bars(row: re.Match[str]) -> str:
        """In a table, GitHub needs a backslash before a bar in code, and MkDocs would show it."""
        return re.sub("`[^`]*`", lambda code: code[0].replace(r"\|", "|"), row[0])

    parts = _FENCED.split(markdown)
    parts[::2] = (re.sub(r"(?m)^\|.*", with_bare_bars, _LINK.sub(unlinked, prose)) for prose in parts[::2])
    return "".join(parts)
