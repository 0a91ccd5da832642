"""The tests that would take `make test` past ten minutes. CI runs each test file that imports this module."""

import os

import pytest

LONG = bool(os.environ.get("VKG_TEST_LONG"))
only_if_long = pytest.mark.skipif(not LONG, reason="takes long; set VKG_TEST_LONG=1")
