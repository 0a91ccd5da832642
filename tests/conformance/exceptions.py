"""The W3C tests that vkg fails, each with its reason. One that starts to pass fails the run."""

import pytest

EXCEPTIONS: dict[str, str] = {}


def marks(name: str) -> list[pytest.MarkDecorator]:
    return [pytest.mark.xfail(reason=EXCEPTIONS[name], strict=True)] if name in EXCEPTIONS else []
