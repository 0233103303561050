"""The clock, the timetable, and input that is repeated, early, late or bad."""

from collections import Counter
from datetime import UTC, timedelta

from models.activity import Activity
from models.decoding import Refusal, validate
from models.money import whole_cents
from tests.engine.model import calendar, events
from tests.engine.model.margin import micros
from tests.engine.model.market import Market, Missing, Table


class House:
    def __init__(self):
        self.market = Market()
        self.members = Table()
        self.ids = {}
        self.set_at = {}
        self.held_back = {}
        self.parked = []
        self.rejected = []
        self.cash_due = []
        self.expired = set()
        self.closes = 0
        self.reached = Counter()
        """How often each rule has acted, so that a test can tell what its input covers."""

    def receive(self, body):
        try:
            event = validate(body)
        except Refusal:
            return self._reject(None, "malformed")
        now = self.market.now
        if now and event.type != "clock" and event.time > now + timedelta(days=10):
            return self._reject(event, "from_the_future")
        self._advance(event.time.astimezone(UTC))
        if self._is_new(event) and not self._try(event):
            self.reached["parked"] += 1
            self.parked.append((event, self.closes))
        return self._release()

    def is_late(self, event, *key):
        """For an event that sets a value. If it is not late, its time is now the value's."""
        if event.time < self.set_at.get(key, event.time):
            self.reached[f"late {event.type}"] += 1
            return True
        self.set_at[key] = event.time
        return False

    def _is_new(self, event):
        rules, key = self.market.rules, _identity(event)
        if key in self.ids:
            if self.ids[key][0] != event:
                self._reject(event, "conflicting_id")
            self.reached["repeated"] += 1
            return False
        yesterday = calendar.day_before(self.market.today, rules)
        if isinstance(event, Activity) and calendar.business_date(event.time, rules) < yesterday:
            self._reject(event, "too_old")
            return False
        self.ids[key] = event, self.market.today
        return True

    def _try(self, event):
        try:
            getattr(events, f"on_{event.type}")(self, event)
            self.reached[event.type] += 1
        except Missing:
            return False
        except events.Refused as refusal:
            self.ids.pop(_identity(event), None)
            self._reject(event, str(refusal))
        self._test_thresholds()
        return True

    def _reject(self, event, why):
        self.reached[f"rejected: {why}"] += 1
        self.rejected.append(event and event.id)

    def _release(self):
        for waiting in self.parked:
            if self._try(waiting[0]):
                self.reached["released"] += 1
                self.parked.remove(waiting)
                return self._release()
        return None

    def _test_thresholds(self):
        for member in self.members.values():
            member.test_threshold()

    def _advance(self, moment):
        market = self.market
        for name, when in calendar.entries(market.now or moment, moment, market.rules):
            self.set_clock(when)
            for member in self.members.values():
                getattr(self, f"_{name}")(member)
            if name == "close":
                self._give_up_on_parked()
            if name == "roll":
                self._forget_ids()
            self._test_thresholds()
            self._release()
        self.set_clock(max(market.now or moment, moment))

    def set_clock(self, now):
        self.market.now = now
        self.market.today = calendar.business_date(now, self.market.rules)

    def _today_at(self, time_of_day):
        return calendar.at(self.market.today, time_of_day)

    def _opening(self, member):
        for trade, (day, _, _) in list(member.otc_premiums.items()):
            if day < self.market.today:
                del member.otc_premiums[trade]

    def _capital(self, member):
        member.capital_charge = whole_cents(member.figures()["capital_shortfall"])
        member.call(
            "capital", "schedule", member.capital_charge, self._today_at(self.market.rules.capital_due)
        )

    def _morning_call(self, member):
        member.waived = 0
        member.call("intraday", "schedule", member.uncalled())

    def _afternoon_call(self, member):
        self._morning_call(member)
        member.mismatch_measured = member.mismatch_exposure()

    def _mismatch(self, member):
        measured, member.mismatch_measured = member.mismatch_measured, None
        member.mismatch_charge = member.mismatch_exposure() if measured is None else measured
        due = self._today_at(self.market.rules.mismatch_due)
        member.call("mismatch", "schedule", member.mismatch_charge, due)

    def _close(self, member):
        today, rules = self.market.today, self.market.rules
        member.waived = 0
        due = calendar.at(calendar.day_after(today, rules), rules.opening_time)
        member.call("end_of_day", "schedule", member.uncalled(), due)
        self.cash_due.append((today, member.name, whole_cents(member.cash_owed()), due))

    def _roll(self, member):
        market = self.market
        for symbol in member.positions():
            instrument = market.instruments[symbol]
            if not market.expired(instrument):
                continue
            worth = market.prices[symbol] if instrument.kind == "future" else market.intrinsic(instrument)
            how = getattr(instrument, "settlement", "future")
            self.reached[f"expiry: {how}, {'in' if worth else 'out of'} the money"] += 1
            if how == "physical" and (worth or symbol in self.expired):
                continue
            for key, fill in list(member.fills.items()):
                if fill.symbol == symbol:
                    closing_value = micros(fill.quantity * instrument.contract_size * worth)
                    member.cash[market.currency_of(instrument)] += fill.paid - closing_value
                    del member.fills[key]

    def _give_up_on_parked(self):
        self.closes += 1
        for event, closes in list(self.parked):
            if self.closes == closes + 2:
                self.parked.remove((event, closes))
                self.ids.pop(_identity(event), None)
                self._reject(event, "parked for too long")

    def _forget_ids(self):
        self.expired = {
            s for s, instrument in self.market.instruments.items() if self.market.expired(instrument)
        }
        yesterday = calendar.day_before(self.market.today, self.market.rules)
        for key, (event, day) in list(self.ids.items()):
            legs = self.members[event.member].legs if key[0] == "member" and key[1] in self.members else ()
            if day < yesterday and not any(trade == event.id for trade, _ in legs):
                del self.ids[key]


def _identity(event):
    if event.type in ("deposit", "withdrawal"):
        return "collateral", event.member, event.id
    if event.type == "price":
        return "price", event.symbol, event.id
    if isinstance(event, Activity):
        return "member", event.member, event.id
    return "house", None, event.id
