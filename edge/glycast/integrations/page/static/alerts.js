// Active alerts with their snoozes, "sensor off for now", and what is wrong with the gateway.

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

function offerSensorOff(isOffered) {
  $("#sensor-off").hidden = !isOffered;
  $("#ask-sensor-off").setAttribute("aria-expanded", isOffered);
}

$("#ask-sensor-off").addEventListener("click", () => offerSensorOff($("#sensor-off").hidden));
$("#sensor-is-off button").addEventListener("click", () => snooze(["sensor_off"], 0));
for (const button of document.querySelectorAll("#sensor-off button")) {
  button.addEventListener("click", () => {
    offerSensorOff(false);
    snooze(["sensor_off"], Number(button.dataset.minutes));
  });
}

function showSensorOff({ state: { alerts, sensor }, nowS, format }) {
  const untilS = alerts?.sensor_off_until && seconds(alerts.sensor_off_until);
  const isMissed = alerts?.active.some(({ kind }) => kind === "no_data");
  $("#sensor-is-off").hidden = !untilS;
  $("#ask-sensor-off").hidden = Boolean(untilS) || !(sensor.length || isMissed);
  if (!untilS) return;
  const day = format.date(untilS) === format.date(nowS) ? "" : `${format.date(untilS)}, `;
  $("#sensor-is-off span").textContent = `Sensor off until ${day}${format.clock(untilS)}: no alarm for missing readings.`;
}

// Returns the gravest alert's title.
export function showAlerts(moment) {
  const { alerts, alert_titles, problems } = moment.state;
  const active = alerts?.active ?? [];
  update($("#alerts"), active.map((alert) => card(alert, moment)));
  showSensorOff(moment);
  update($("#problems"), problems.map((problem) => html("li", {}, sentence(problem))));
  return alert_titles[active[0]?.kind];
}
