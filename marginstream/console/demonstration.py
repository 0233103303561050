"""The console of `demo --console`: anyone on this machine may read, and one throwaway token may write."""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from marginstream.console.access import Access, User
from marginstream.console.app import create_app
from marginstream.console.server import listen, serving
from marginstream.console.sources.live import Live
from streams.settings import Settings


class Demonstration(NamedTuple):
    address: str
    token: str


@contextmanager
def demonstration(settings: Settings, port: int | None = None) -> Iterator[Demonstration]:
    token = secrets.token_hex(16)
    access = Access({token: User(name="demo", role="operator")}, anonymous=True)
    with listen("127.0.0.1", port) as listener:
        live = Live(settings)
        with live.following(), serving(create_app(live, access), listener) as address:
            yield Demonstration(address, token)
