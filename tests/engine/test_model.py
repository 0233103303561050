"""The model is only a fair judge of the engine if it meets the acceptance cases itself."""

import pytest

from tests.acceptance.comparison import CASES, faults
from tests.engine.model import report
from tests.engine.model.house import House


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.stem)
def test_the_model_meets_the_acceptance_case(case):
    house = House()
    for line in case.read_bytes().splitlines():
        house.receive(line)

    members = house.members.values()
    messages = [
        m for member in members for m in [*report.calls(house, member), report.statement(house, member)]
    ]
    assert faults(case, messages) == []
    assert house.rejected == house.parked == []
