// A what-if's answer.

import { h } from "../dom.js";
import { cents, exactClock, isZero, minus, money, signed } from "../format.js";
import { amount, badge, note, panel, tiles } from "../parts.js";
import { callsTable } from "./calls.js";
import { figuresTable } from "./figures.js";

export function outcome({ before, after, calls, rejects, parked, ignored }, now) {
  const difference = (name) => minus(after[name], before[name]);
  const untaken = [
    ...rejects.map((one) => `Rejected: ${one.message}`),
    ...parked.map((one) => `Not applied: it needs ${one.need}.`),
    ...ignored.map((id) => `Ignored: ${id} changes nothing.`),
  ];
  const called = calls.some((call) => !call.updated && !isZero(call.amount));
  const uncalled = !called && cents(after.shortfall) > cents(after.outstanding);
  const verdict = called ? ["Yes, at once", "bad"] : uncalled ? ["Not at once", "warn"] : ["No", "good"];
  const figures = figuresTable(
    ["Before", (name) => amount(before[name])],
    ["After", (name) => amount(after[name])],
    ["Change", (name) => (isZero(difference(name)) ? "" : signed(difference(name)))],
  );
  return [
    untaken.length > 0 &&
      panel(
        "Left out of this answer",
        {},
        untaken.map((text) => h("p.left-out", {}, badge("bad", "Left out"), text)),
      ),
    tiles(
      ["Change in requirement", signed(difference("requirement"))],
      ["Shortfall after", money(after.shortfall)],
      ["Would a new call follow?", ...(untaken.length && !called ? ["Not known", "warn"] : verdict)],
    ),
    uncalled &&
      note("What is not yet called is under the threshold, so it would wait for the next scheduled call."),
    calls.length > 0 &&
      panel(
        "Calls it would make or change",
        {},
        callsTable(calls, now, { only: ["kind", "status", "due", "amount", "outstanding"] }),
      ),
    panel("Figures", { detail: `${before.member} as at ${exactClock(before.time)}` }, figures),
  ];
}
