"""The error family. Everything that vkg raises on purpose is an `Error`."""

from collections.abc import Iterable


class Error(Exception):
    """A failure with its cause, and where known its place and its fix."""

    def __init__(self, cause: str, *, place: str | None = None, fix: str | None = None) -> None:
        super().__init__(cause)
        self.cause = cause
        self.place = place
        self.fix = fix

    def __str__(self) -> str:
        text = f"{self.place}: {self.cause}" if self.place else self.cause
        return f"{text}\n{self.fix}" if self.fix else text


class QueryError(Error):
    """The query is not valid SPARQL, or its bindings do not fit it."""


class MappingError(Error):
    """The mapping is unreadable or invalid, or does not fit the database or its data."""


class OntologyError(Error):
    """The ontology is unreadable."""


class DatabaseError(Error):
    """The database cannot be reached, or failed a statement."""


class UnavailableError(DatabaseError):
    """The database cannot be reached, or the connection to it was lost."""


class RejectedValueError(DatabaseError):
    """A function of the database or of an extension has failed on its argument."""


class SchemaChangeError(DatabaseError):
    """What was read of the schema on connecting does not hold any more."""


class CancelledError(DatabaseError):
    """Another thread has stopped the work."""

    def __init__(self, cause: str = "the query was cancelled") -> None:
        super().__init__(cause)


class AccessError(Error):
    """The graph does not answer for this user, or without one."""


class UnfitRoleError(AccessError):
    """A role of the operator's cannot be taken, or row-level security would not apply to it."""


class LimitError(Error):
    """A time or size limit was reached."""


class TimeLimitError(LimitError):
    """The timeout has passed."""


class DatabaseLimitError(LimitError):
    """A limit of the database was reached. The cause holds the database's own text."""


class UnsupportedError(Error):
    """A valid construct that vkg cannot evaluate."""


class PicklingError(Error, TypeError):
    """It is a TypeError too, as Python's own refusals to pickle are."""


class VkgWarning(UserWarning):
    """Something was left out or repaired, and work went on."""


class QueryWarning(VkgWarning):
    """A part of a query is dead whatever the data. The query is answered all the same."""


def nearest_spelling(word: str, candidates: Iterable[str]) -> str | None:
    """Returns None if no candidate is near."""
    import difflib

    spellings = {candidate.casefold(): candidate for candidate in sorted(candidates)}
    nearest = difflib.get_close_matches(word.casefold(), spellings, n=1, cutoff=0.7)
    return spellings[nearest[0]] if nearest else None


def did_you_mean(word: str, candidates: Iterable[str]) -> str | None:
    nearest = nearest_spelling(word, candidates)
    return None if nearest is None else f"Did you mean {nearest}?"
