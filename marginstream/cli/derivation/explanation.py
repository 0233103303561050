"""The whole explanation: the cause, what it changed, the figures, and from them the call."""

from decimal import Decimal

from rich.text import Text

from marginstream.audit.explanation import Explanation
from marginstream.cli.derivation.figures import derive
from marginstream.cli.derivation.working import Working, equation, heading, note
from marginstream.cli.output import money, plain, table
from marginstream.cli.render import FIGURES, message_line, when
from models.derivation import Derivation
from models.messages import Call, Statement

ZERO = Decimal(0)


def explanation_view(explanation: Explanation, shown: Derivation, figure: str | None) -> Working:
    call, statement = explanation.call, shown.statement
    if call:
        yield from map(message_line, (call, *explanation.history))
        yield from _cause(explanation, call)
        if explanation.before:
            yield from _before_and_after(explanation.before, statement)
    else:
        yield Text(f"{plain(statement.member)} at {when(statement.time)}", style="bold")
    if statement.parked:
        yield note(f"Parked events, which carry no margin: {statement.parked}.")
    yield from derive(figure or "shortfall", explanation, shown)
    if call:
        yield from _call(call, explanation)
    elif not figure:
        yield _uncalled(statement.shortfall, statement.outstanding)
        yield _threshold(explanation)


def _cause(explanation: Explanation, call: Call) -> Working:
    cause = call.cause
    yield heading("Cause")
    if cause.kind == "timetable":
        yield Text(
            f"The timetable's {cause.name} at {when(call.time)}, run by journal entry {cause.sequence}."
        )
        return
    place = f"journal entry {cause.sequence}, from {explanation.source}"
    released = f" It was parked until entry {call.sequence}." if cause.sequence != call.sequence else ""
    yield Text(plain(f"The {cause.name} event {cause.event_id}: {place}.{released}"))
    yield note((explanation.event or "").strip())


def _before_and_after(before: Statement, after: Statement) -> Working:
    figures = ((label, getattr(before, name), getattr(after, name)) for name, label in FIGURES.items())
    rows = ((label, old, new, new - old or "") for label, old, new in figures if old or new)
    yield table(None, ("", ">Before", ">After", ">Change"), rows)


def _call(call: Call, explanation: Explanation) -> Working:
    derivation = explanation.derivation
    statement = derivation.statement
    uncalled = max(ZERO, statement.shortfall - statement.outstanding)
    yield heading(f"Call {call.call_id}")
    yield _uncalled(statement.shortfall, statement.outstanding)
    if call.trigger == "threshold":
        yield _threshold(explanation)
    if call.kind in ("intraday", "end_of_day"):
        waived = f" − cancelled by an operator {money(derivation.waived)}" if derivation.waived else ""
        yield equation("Amount", f"uncalled {money(uncalled)}{waived}", call.amount)
    else:
        charge = "increase" if call.kind == "discretionary" else f"{call.kind} charge"
        yield equation(
            "Amount", f"min({charge} {money(call.charge)}, uncalled {money(uncalled)})", call.amount
        )
    yield Text(f"Due at {when(call.due)}.")


def _uncalled(shortfall: Decimal, called: Decimal) -> Text:
    formula = f"max(0, shortfall {money(shortfall)} − already called {money(called)})"
    return equation("Uncalled", formula, max(ZERO, shortfall - called))


def _threshold(explanation: Explanation) -> Text:
    own, house, derivation = explanation.profile, explanation.parameters, explanation.derivation
    amount = house.threshold_amount if own.threshold_amount is None else own.threshold_amount
    ratio = house.threshold_ratio if own.threshold_ratio is None else own.threshold_ratio
    margin = derivation.statement.initial_margin
    formula = f"max({money(amount)}, {float(ratio)} × initial margin {money(margin)})"
    return equation("Threshold for a call at once", formula, derivation.threshold)
