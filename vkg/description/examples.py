"""The queries that a project keeps in its folder `queries`."""

from contextlib import suppress
from pathlib import Path

from vkg.errors import Error
from vkg.files.text import read_text

_MOST_EXAMPLES = 100


def saved_queries(folder: Path | None) -> dict[str, str]:
    """Gives the text of each by its name. A file that cannot be read is left out."""
    queries = {}
    for file in sorted(folder.glob("queries/*.rq"))[:_MOST_EXAMPLES] if folder else ():
        with suppress(Error):
            queries[file.stem] = read_text(file, Error)
    return queries
