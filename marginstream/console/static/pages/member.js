// One member's day.

import { chargeButton } from "../actions.js";
import { dayChart } from "../charts.js";
import { get, withQuery } from "../client.js";
import { h } from "../dom.js";
import { clock, date, isZero, minus, money, number, percent, words } from "../format.js";
import { amount, badge, csvButton, link, note, panel, table, tiles, titleBar } from "../parts.js";
import { callKind, callsTable } from "../views/calls.js";
import { figuresTable } from "../views/figures.js";
import { noticePanels } from "../views/notices.js";
import { accountsPanel, commodityPanels } from "../views/positions.js";

export default ({ member, account, commodity }) => ({
  title: member ?? "Member",
  load: () => get("api/day", { member, account, commodity }),
  view,
});

function view(day, status) {
  const { statement, profile } = day;
  const { member } = statement;
  const details = [
    [profile.name, profile.group && `group ${profile.group}`].filter(Boolean).join(" · "),
    statement.parked > 0 && badge("warn", `Parked events, with no margin: ${statement.parked}`),
  ];
  const chart = dayChart(day.points, day.calls.filter((call) => call.breakdown).map(mark));
  const legend = `${date(statement.time)} · ▼ call · ▽ call with nothing to pay · shaded while short`;
  const calls = callsTable(day.calls, status.now, { without: ["member"] });
  return [
    titleBar(member, details, link("what-if", { member }, "What-if"), chargeButton(statement, status)),
    tiles(
      ["Requirement", money(statement.requirement)],
      ["Collateral", money(statement.collateral)],
      isZero(statement.shortfall)
        ? ["Excess", money(minus(statement.collateral, statement.requirement)), "good"]
        : ["Shortfall", money(statement.shortfall), "bad"],
      ["Calls outstanding", money(statement.outstanding), !isZero(statement.outstanding) && "warn"],
      ["Threshold for a call at once", money(day.threshold)],
      ["Cash owed", money(statement.cash_owed)],
    ),
    h(
      "div.columns.wide-first",
      {},
      h("div.stack", {}, panel("Through the day", { detail: legend }, chart), chargesPanel(day.charges)),
      panel(
        "Funds",
        {},
        figuresTable(["CAD", (name) => amount(statement[name])]),
        note("The margin fund counts each account at no less than zero."),
      ),
    ),
    h("div.lists", {}, panel("Calls", { actions: csvButton("calls.csv", { member }) }, calls)),
    h("div.lists", {}, accountsPanel(statement, day.held)),
    h("div", {}, day.held && commodityPanels(day.held)),
    h("div.lists", {}, collateralPanel(day.collateral)),
    noticePanels(day.notices, status.now),
  ];
}

function mark(call) {
  return {
    time: call.time,
    value: call.breakdown.requirement,
    hollow: isZero(call.amount),
    label: `#${call.call_id.split("-").at(-1)}`,
    href: `#${withQuery("call", { call_id: call.call_id })}`,
    title: `${call.call_id}: ${callKind(call)} call for ${money(call.amount)} at ${clock(call.time)}`,
  };
}

function chargesPanel(charges) {
  const columns = [
    ["Charge", (one) => `${one.struck_at.slice(0, 5)} ${words(one.kind)}`],
    [">Held", (one) => amount(one.held)],
    [">Would be", (one) => amount(one.charge)],
    [">Would be called", (one) => amount(one.call)],
  ];
  return panel("If struck now", {}, table(columns, charges));
}

function collateralPanel(holdings) {
  const columns = [
    ["Asset", (one) => one.asset],
    [">Quantity", (one) => number(one.quantity, 2, 2)],
    [">Market value", (one) => amount(one.market_value)],
    [">Haircut", (one) => percent(1 - one.factor)],
    [">Value", (one) => amount(one.value)],
  ];
  return panel("Collateral", {}, table(columns, holdings));
}
