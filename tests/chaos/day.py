"""Two simulated days, so that there is a snapshot to recover from, with a fault in every stretch of them."""

import json
import time
from dataclasses import replace

from marginstream.simulation.plan import PRESETS
from marginstream.simulation.simulation import Simulation
from tests.chaos import Failed
from tests.chaos.faults import FAULTS
from tests.chaos.verdict import judge, judge_redis

EVENTS_PER_FAULT = 200


def live_through(scene, seed, names, record):
    """`record` is told each fault's name and the seconds until calls flowed again. Returns the entries."""
    system = scene.system
    events = max(1000, len(names) * EVENTS_PER_FAULT // 2)
    simulation = Simulation(replace(PRESETS["demo"], seed=seed, days=2, events=events))
    early = _cold_start(system, list(simulation.opening()), record)
    lines = list(simulation.days())
    for index, name in enumerate(names):
        scene.events = lines[index * len(lines) // len(names) : (index + 1) * len(lines) // len(names)]
        fault = FAULTS[name](scene)
        started = next(fault) or time.monotonic()
        system.round_trip()
        seconds = time.monotonic() - started
        next(fault, None)
        scene.feed()
        system.processes.await_ready()
        system.round_trip()
        record(name, seconds)
    entries, messages = judge(system)
    judge_redis(system, entries)
    if rejected := [each for each in messages if each["type"] == "reject" and each.get("event_id") in early]:
        raise Failed(f"a trade that came before its reference data was lost: {rejected[0]}")
    parked = {each["member"]: each["parked"] for each in messages if each["type"] == "statement"}
    if any(parked.values()):
        raise Failed(f"events were left parked: {parked}")
    return entries


def _cold_start(system, opening, record):
    """The trades are queued ahead of their reference data, before any process runs. Returns their ids."""
    traffic = system.traffic
    trades = {
        line: event["id"] for line in opening if (event := json.loads(line))["type"] in ("trade", "repo")
    }
    traffic.feed(list(trades))
    traffic.flush()
    time.sleep(0.05)
    traffic.feed([line for line in opening if line not in trades])
    traffic.admit_probed()
    traffic.flush()
    started = time.monotonic()
    system.processes.start(shards=system.shards)
    system.processes.start()
    system.round_trip()
    record("cold-start", time.monotonic() - started)
    system.processes.await_ready()
    return set(trades.values())
