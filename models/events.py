"""Every event, and the input topic that it normally travels on."""

from typing import Annotated

from pydantic import Field, TypeAdapter

from models.activity import (
    CallCancel,
    DeliveryFail,
    Deposit,
    Discretionary,
    Exercise,
    Payment,
    Repo,
    Settlement,
    Trade,
    TradeCancel,
    Withdrawal,
)
from models.instruments import Instrument
from models.market import Clock, Curve, Price
from models.reference import Commodity, Haircut, InterSpread, Member
from models.rules import Rules
from models.scenarios import Scenario

# Applied only by the shard that owns the member. Every shard applies all other events.
PrivateEvent = (
    Trade | Repo | TradeCancel | Exercise | Settlement | Payment | DeliveryFail | Discretionary | CallCancel
)
_Shared = (
    Price
    | Curve
    | Clock
    | Deposit
    | Withdrawal
    | Rules
    | Member
    | Commodity
    | InterSpread
    | Haircut
    | Scenario
)
Event = PrivateEvent | _Shared | Instrument

EVENT: TypeAdapter[Event] = TypeAdapter(
    Annotated[
        PrivateEvent | _Shared | Annotated[Instrument, Field(discriminator="kind")],
        Field(discriminator="type"),
    ]
)

# Topic names without their prefix.
INPUT_TOPICS = {
    "trades": ("trade", "repo", "trade_cancel", "exercise"),
    "settlements": ("settlement", "payment", "delivery_fail"),
    "prices": ("price", "curve"),
    "collateral": ("deposit", "withdrawal"),
    "reference": ("rules", "member", "commodity", "instrument", "inter_spread", "haircut", "scenario"),
    "control": ("clock", "discretionary", "call_cancel"),
}
