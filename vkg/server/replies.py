"""Short responses, and the status that each error gets."""

from collections.abc import Mapping

from starlette.responses import Response

from vkg.errors import (
    AccessError,
    DatabaseError,
    DatabaseLimitError,
    Error,
    LimitError,
    QueryError,
    SchemaChangeError,
    TimeLimitError,
    UnavailableError,
    UnfitRoleError,
    UnsupportedError,
)

RETRY_SOON = {"Retry-After": "1"}
_SOON = "Try again soon."


class HttpError(Error):
    def __init__(
        self, status: int, cause: str, fix: str | None = None, headers: Mapping[str, str] | None = None
    ) -> None:
        super().__init__(cause, fix=fix)
        self.status = status
        self.headers = headers


def busy() -> HttpError:
    return HttpError(503, "the server is busy", _SOON, RETRY_SOON)


def stopping() -> HttpError:
    return HttpError(503, "the server is stopping", headers=RETRY_SOON)


def as_http(error: Exception, request_id: str, show_database_errors: bool) -> HttpError:
    """What the client is told. The database's address and the details of a bug are for the log alone."""
    look_up = f"The server's log has the details, under the request id {request_id}."

    def withheld(status: int, summary: str, error: Error) -> HttpError:
        """The database's own text can hold data, SQL and the names of roles."""
        if show_database_errors:
            return HttpError(status, error.cause, f"{error.fix or ''} {look_up}".lstrip())
        return HttpError(status, summary, look_up)

    match error:
        case HttpError():
            return error
        case QueryError():
            return HttpError(400, str(error))
        case UnfitRoleError():
            return withheld(403, "the database role for this user is refused", error)
        case AccessError():
            return HttpError(403, error.cause)
        case UnsupportedError():
            return HttpError(501, str(error))
        case DatabaseLimitError():
            return withheld(422, "a limit of the database was reached", error)
        case LimitError():
            return HttpError(504 if isinstance(error, TimeLimitError) else 422, error.cause, error.fix)
        case UnavailableError():
            return HttpError(503, "the database is not available", _SOON, RETRY_SOON)
        case SchemaChangeError():
            cause = error.cause if show_database_errors else "the schema has changed"
            return HttpError(503, cause, _SOON, RETRY_SOON)
        case DatabaseError():
            return withheld(500, "the database failed the statement", error)
        case Error():
            return withheld(500, "the query could not be answered", error)
    return HttpError(500, "internal error", look_up)


def error_response(error: HttpError) -> Response:
    return text_response(f"{error}\n", error.status, headers=error.headers)


def text_response(
    text: str, status: int = 200, media_type: str = "text/plain", headers: Mapping[str, str] | None = None
) -> Response:
    safe = {"X-Content-Type-Options": "nosniff", **(headers or {})}
    return Response(text.encode(errors="backslashreplace"), status, safe, media_type)
