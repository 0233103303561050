import os
import re
import signal
import subprocess
import sys

import pytest

from engine.engine import Engine
from engine.stamper import Stamper
from marginstream.simulation.plan import PRESETS
from marginstream.simulation.simulation import Simulation
from models.messages import MESSAGE

DEMO = [sys.executable, "-c", "from marginstream.cli.app import main; main()", "demo"]


def demo(*arguments):
    done = subprocess.run([*DEMO, *arguments], capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    return done


def essence(messages):
    """Ids are left out, since they count the sequencer's own entries too."""
    calls = (message for message in messages if message.type == "call")
    return sorted((c.call_id, c.updated or c.time, c.kind, c.status, c.amount, c.outstanding) for c in calls)


def test_the_story_shows_each_kind_of_call_then_the_members_and_the_replay_check():
    story = demo().stdout
    steps = [
        r"09:30  CALL +M05  capital",
        r"met +M05  capital",
        r"SXF falls 11\.51 %",
        r"11:00  CALL +M06  intraday",
        r"OVERDUE +M06  intraday",
        r"13:45  CALL +M07  settlement mismatch",
        r"Member +Initial margin",
        *(rf"M0{n} +[\d,]+\.\d\d" for n in range(1, 9)),
        r"Replay check passed",
    ]
    assert re.search(".*".join(steps), story, re.DOTALL), story


def test_as_json_lines_it_prints_the_calls_that_the_engine_alone_makes():
    done = demo("--format", "jsonl")
    messages = [MESSAGE.validate_json(line) for line in done.stdout.splitlines()]
    engine, stamper = Engine(), Stamper()
    for offset, line in enumerate(Simulation(PRESETS["demo"])):
        engine.apply(*stamper.stamp(line, "demo", offset))
    assert essence(messages) == essence(engine.messages) != []
    assert {"call", "cash_due", "statement", "alert"} <= {message.type for message in messages}
    assert "Replay check passed" in done.stderr


@pytest.mark.parametrize(("send", "stop"), [(os.killpg, signal.SIGINT), (os.kill, signal.SIGTERM)])
def test_stopping_it_leaves_no_process_file_or_traceback(tmp_path, send, stop):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(
        DEMO, env=os.environ | {"TMPDIR": str(tmp_path)}, start_new_session=True, **pipes
    ) as run:
        assert any("The market opens" in line for line in run.stdout)
        send(run.pid, stop)
        _, errors = run.communicate(timeout=120)
    assert (run.returncode, errors) == (130, "")
    assert list(tmp_path.iterdir()) == []
    with pytest.raises(ProcessLookupError):
        os.killpg(run.pid, 0)
