"""One record's bytes become one event, or a refusal that names the field.

Pydantic is the authority. Plain trades and prices, nearly all of the traffic, first try a decoder that
is several times faster and accepts only what pydantic would.
"""

from datetime import datetime
from typing import Annotated, Any, ClassVar, Literal

import msgspec
from msgspec import Meta
from pydantic import ValidationError

from models.events import EVENT, Event
from models.fields import MAX_NAME, MAX_PRICE, MAX_QUANTITY

MAX_RECORD_BYTES = 256 * 1024

_Name = Annotated[str, Meta(min_length=1, max_length=MAX_NAME)]
_Time = Annotated[datetime, Meta(tz=True)]
_Level = Annotated[float, Meta(ge=-MAX_PRICE, le=MAX_PRICE)]


class Refusal(Exception):
    """An event that cannot be applied, now or later. `reason` is a code and `message` is for people."""

    def __init__(self, reason: str, message: str) -> None:
        super().__init__(message)
        self.reason = reason
        self.message = message


class PlainTrade(msgspec.Struct, tag="trade", forbid_unknown_fields=True, gc=False):
    """A `Trade` with no optional or unknown field, and a number for its price."""

    type: ClassVar[Literal["trade"]] = "trade"
    id: _Name
    time: _Time
    member: _Name
    account: _Name
    symbol: _Name
    side: Literal["buy", "sell"]
    quantity: Annotated[int, Meta(ge=1, le=MAX_QUANTITY)]
    price: _Level


class PlainPrice(msgspec.Struct, tag="price", forbid_unknown_fields=True, gc=False):
    """A `Price` with no unknown field, and numbers that are not strings."""

    type: ClassVar[Literal["price"]] = "price"
    id: _Name
    time: _Time
    symbol: _Name
    price: _Level
    volatility: Annotated[float, Meta(ge=0, le=10)] | None = None
    duration: Annotated[float, Meta(ge=0, le=1000)] | None = None
    confirmed: bool = False


Decoded = PlainTrade | PlainPrice | Event

_decode_plain = msgspec.json.Decoder(PlainTrade | PlainPrice).decode


def decode(body: bytes) -> Decoded:
    try:
        plain: PlainTrade | PlainPrice = _decode_plain(body)
    except (ValueError, msgspec.DecodeError, RecursionError):
        return validate(body)
    return plain


def validate(body: bytes) -> Event:
    if not body.strip():
        raise Refusal("empty", "the record is empty")
    try:
        return EVENT.validate_json(body)
    except ValidationError as error:
        faults = [_describe(fault) for fault in error.errors(include_url=False)[:5]]
        raise Refusal(faults[0][0], "; ".join(message for _, message in faults)) from None


def _describe(fault: Any) -> tuple[str, str]:
    kind, path = fault["type"], fault["loc"]
    if kind == "json_invalid":
        return "not_json", f"the record is not JSON: {fault['ctx']['error']}"
    if not path and kind == "dict_type":
        return "not_json", "the record is not a JSON object"
    if kind in ("union_tag_invalid", "union_tag_not_found"):
        field = "kind" if path else "type"
        if kind == "union_tag_not_found":
            return "unknown_type", f"{field}: Field required"
        tag, known = fault["ctx"]["tag"][:MAX_NAME], fault["ctx"]["expected_tags"]
        return "unknown_type", f"{field}: {tag!r} is not one of {known}"
    # The path starts with the tags that chose the model.
    field = ".".join(str(step)[:MAX_NAME] for step in path[2 if path[:1] == ("instrument",) else 1 :])
    if kind == "extra_forbidden":
        return "unknown_field", f"{field}: not a field of this event"
    message = fault["msg"].removeprefix("Value error, ")
    return "invalid_field", f"{field}: {message}" if field else message
