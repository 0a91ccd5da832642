"""Which headers name a user."""

import pytest
from starlette.requests import Request

import vkg
from vkg.server.users import user_of


@pytest.mark.parametrize(
    ("headers", "user"),
    [
        ({"x-user": "", "x-roles": ", ,"}, None),
        ({"x-groups": ",\t,"}, None),
        ({"x-roles": "a, , b"}, vkg.User(None, roles=["a", " b"])),
    ],
)
def test_blank_names_are_no_identity(headers, user):
    raw = [(name.encode(), value.encode()) for name, value in headers.items()]
    assert user_of(Request({"type": "http", "headers": raw})) == user
