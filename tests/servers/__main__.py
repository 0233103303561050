"""`python -m tests.servers [PORT]` keeps a broker running, so that each test run need not start one."""

import signal
import sys
from contextlib import suppress
from tempfile import TemporaryDirectory

from tests.servers.kafka import LocalKafka

signal.signal(signal.SIGTERM, signal.default_int_handler)
port = int(sys.argv[1]) if sys.argv[1:] else None
with suppress(KeyboardInterrupt), TemporaryDirectory() as folder, LocalKafka(folder, port) as broker:
    print(f"export MARGINSTREAM_TEST_KAFKA={broker.bootstrap}", flush=True)
    broker.process.wait()
