"""Short responses, and the status that each error gets."""

from collections.abc import Mapping

from starlette.responses import Response

from vkg.errors import DatabaseError, Error, LimitError, QueryError, UnsupportedError

RETRY_SOON = {"Retry-After": "1"}


class HttpError(Error):
    def __init__(
        self, status: int, cause: str, fix: str | None = None, headers: Mapping[str, str] | None = None
    ) -> None:
        super().__init__(cause, fix=fix)
        self.status = status
        self.headers = headers


def timed_out(seconds: float) -> HttpError:
    return HttpError(504, f"the query ran past its timeout of {seconds:g} s", "Narrow the query.")


def is_schema_change(error: Exception) -> bool:
    return isinstance(error, DatabaseError) and error.cause.startswith("the schema has changed")


def as_http(error: Exception) -> HttpError:
    """What the client is told. The database's address and the details of a bug are for the log alone."""
    match error:
        case HttpError():
            return error
        case QueryError():
            return HttpError(400, str(error))
        case UnsupportedError():
            return HttpError(501, str(error))
        case LimitError():
            return HttpError(504 if "timeout" in error.cause else 422, error.cause, error.fix)
        case DatabaseError() if error.cause.startswith(("cannot connect", "the connection ")):
            return HttpError(503, "the database is not available", "Try again soon.", RETRY_SOON)
        case DatabaseError() if is_schema_change(error):
            return HttpError(503, error.cause, "Try again soon.", RETRY_SOON)
        case Error():
            return HttpError(500, error.cause, error.fix)
    return HttpError(500, "internal error", "The server's log has the details.")


def error_response(error: HttpError) -> Response:
    return text_response(f"{error}\n", error.status, headers=error.headers)


def text_response(
    text: str, status: int = 200, media_type: str = "text/plain", headers: Mapping[str, str] | None = None
) -> Response:
    safe = {"X-Content-Type-Options": "nosniff", **(headers or {})}
    return Response(text.encode(errors="backslashreplace"), status, safe, media_type)
