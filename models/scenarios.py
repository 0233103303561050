"""Stress scenarios."""

from decimal import Decimal
from typing import Annotated, Literal

from pydantic import Field

from models.fields import Name, ReferenceEvent

Return = Annotated[Decimal, Field(ge=-1, le=10)]


class Scenario(ReferenceEvent):
    """A stress scenario that is run at every close."""

    type: Literal["scenario"] = "scenario"
    scenario: Name
    returns: dict[Name, Return] = Field(default_factory=dict)
    """Price returns, by symbol or commodity."""
