// Active alerts with their snoozes, and what is wrong with the gateway.

import { $, html, update } from "./dom.js";
import { seconds, sentence } from "./format.js";
import { ask, explain } from "./gateway.js";

const GRAVE = ["urgent_low", "low", "low_soon"];
const SNOOZES = { "30 min": 30, "1 h": 60, "2 h": 120 };

async function snooze(kinds, minutes) {
  try {
    for (const kind of kinds) await ask("snooze", { kind, minutes });
    $("#snooze-error").textContent = "";
  } catch (error) {
    $("#snooze-error").textContent = `Not changed: ${explain(error)}`;
  }
}

function card({ kind, message, snoozed_until }, { state, format }) {
  const button = (label, kinds, minutes) => html("button", { "data-kinds": kinds, click: () => snooze(kinds, minutes) }, label);
  const title = state.alert_titles[kind];
  let controls;
  if (snoozed_until) {
    // A snooze of a graver kind quietens this one too.
    const holding = Object.keys(state.alerts.snoozed).filter((other) => state.alerts.snoozed[other] === snoozed_until);
    controls = [`Snoozed until ${format.clock(seconds(snoozed_until))}`, button("End snooze", holding, 0)];
  } else {
    const allowed = Object.entries(SNOOZES).filter(([, minutes]) => minutes <= (state.longest_snooze_min[kind] ?? Infinity));
    controls = ["Snooze", ...allowed.map(([label, minutes]) => button(label, [kind], minutes))];
  }
  const style = `alert ${GRAVE.includes(kind) ? "grave" : ""} ${snoozed_until ? "snoozed" : ""}`;
  const text = sentence(format.inUnit(message.replace(`${title}: `, "")));
  return html("section", { class: style }, html("strong", {}, title), text, html("div", {}, ...controls));
}

// Returns the gravest alert's title.
export function showAlerts(moment) {
  const { alerts, alert_titles, problems } = moment.state;
  const active = alerts?.active ?? [];
  update($("#alerts"), active.map((alert) => card(alert, moment)));
  update($("#problems"), problems.map((problem) => html("li", {}, sentence(problem))));
  return alert_titles[active[0]?.kind];
}
