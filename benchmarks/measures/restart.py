"""From starting `serve` again until the call for an event that was waiting can be read."""

from collections.abc import Iterator
from signal import SIGKILL, SIGTERM
from time import perf_counter

from confluent_kafka import Producer

from benchmarks.measures.memory import MEGABYTE, resident
from benchmarks.report import Row, under
from benchmarks.setting import Setting
from benchmarks.system import PATIENCE


def measure(setting: Setting) -> Iterator[Row]:
    system = setting.system()
    producer = Producer(system.settings.producer_config())
    peaks = []
    for how in (SIGTERM, SIGKILL):
        system.settle()
        peaks += [resident(process.pid, "VmHWM") for process in system.processes]
        system.stop(how)
        markers = system.mark(producer, "control")
        producer.flush(PATIENCE)
        start = perf_counter()
        system.start()
        system.await_calls(markers)
        yield under(f"Restart to first event, after {how.name}", perf_counter() - start, 10, "s")
    yield under("Peak memory of `serve`, loading the book or recovering it", max(peaks) / MEGABYTE, 500, "MB")
