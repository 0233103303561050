"""Every acceptance case, through `marginstream run` as a user would call it."""

import json

import pytest
from typer.testing import CliRunner

from marginstream.cli.app import app
from tests.acceptance.comparison import CASES, faults


def run(case):
    result = CliRunner().invoke(app, ["run", str(case), "--format", "jsonl"], catch_exceptions=False)
    assert result.exit_code == 0, result.output[-500:]
    return [json.loads(line) for line in result.stdout.splitlines()]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.stem)
def test_run_gives_the_expected_calls_and_statements(case):
    assert faults(case, run(case)) == []


def test_the_comparison_sees_a_wrong_figure_and_a_missing_call():
    case = next(case for case in CASES if case.stem == "futures-and-intraday-calls")
    messages = [m for m in run(case) if (m["type"], m.get("member")) != ("call", "M2")]
    messages[-1]["accounts"][0]["commodities"][0]["scan_risk"] = "1445100.00"

    assert faults(case, messages) == [
        "M2.accounts[FIRM].commodities[TSX60].scan_risk: expected 1445000.0, got 1445100.00",
        "M2: expected 1 calls, got 0",
    ]
