"""Real servers for the tests and benchmarks."""

import os
from contextlib import contextmanager

import pytest


class Unavailable(Exception):
    """This machine cannot run the server; the text says what is missing."""


@contextmanager
def skip_if_unavailable():
    try:
        yield
    except Unavailable as error:
        if os.environ.get("MARGINSTREAM_REQUIRE_SERVERS") == "1":
            pytest.fail(f"MARGINSTREAM_REQUIRE_SERVERS is set, but {error}", pytrace=False)
        pytest.skip(str(error))
