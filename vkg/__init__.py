"""SPARQL and OWL 2 QL over a SQL database."""

from vkg.errors import (
    AccessError,
    DatabaseError,
    Error,
    LimitError,
    MappingError,
    OntologyError,
    QueryError,
    QueryWarning,
    UnsupportedError,
    VkgWarning,
)
from vkg.version import __version__ as __version__

__all__ = [
    "AccessError",
    "DatabaseError",
    "Description",
    "Error",
    "KnowledgeGraph",
    "LimitError",
    "MappingError",
    "Note",
    "OntologyError",
    "QueryError",
    "QueryWarning",
    "Result",
    "Row",
    "UnsupportedError",
    "User",
    "VkgWarning",
    "connect",
    "open",
]

TYPE_CHECKING = False  # importing `typing` would take longer than all the rest
if TYPE_CHECKING:
    from vkg.algebra.answers import Note
    from vkg.api.connecting import connect, open
    from vkg.api.description import Description
    from vkg.api.knowledge_graph import KnowledgeGraph
    from vkg.api.user import User
    from vkg.results.result import Result
    from vkg.results.rows import Row
else:
    _LAZY = {
        "connect": "vkg.api.connecting",
        "open": "vkg.api.connecting",
        "Description": "vkg.api.description",
        "KnowledgeGraph": "vkg.api.knowledge_graph",
        "Note": "vkg.algebra.answers",
        "Result": "vkg.results.result",
        "Row": "vkg.results.rows",
        "User": "vkg.api.user",
    }

    def __getattr__(name: str) -> object:
        if name not in _LAZY:
            raise AttributeError(f"module 'vkg' has no attribute {name!r}")
        from importlib import import_module

        return getattr(import_module(_LAZY[name]), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
