"""What would overflow is refused before it changes anything, or every recovery would meet it again."""

from models.decoding import Refusal
from models.money import CEILING, DOLLAR

MOST_CASH = CEILING * DOLLAR


def over_limit(field: str) -> Refusal:
    return Refusal("over_limit", f"{field}: it would take the member's gross amounts past ${CEILING:,}")
