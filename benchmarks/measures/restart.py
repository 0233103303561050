"""From starting `serve` again until the call for an event that was waiting can be read."""

from collections.abc import Iterator
from signal import SIGKILL, SIGTERM
from time import perf_counter

from confluent_kafka import Producer

from benchmarks.report import Row, under
from benchmarks.setting import Setting
from benchmarks.system import PATIENCE


def measure(setting: Setting) -> Iterator[Row]:
    system = setting.system
    producer = Producer(system.settings.producer_config())
    for how in (SIGTERM, SIGKILL):
        system.settle()
        system.stop(how)
        markers = system.mark(producer, "control")
        producer.flush(PATIENCE)
        start = perf_counter()
        system.start()
        system.await_calls(markers)
        yield under(f"Restart to first event, after {how.name}", perf_counter() - start, 10, "s")
