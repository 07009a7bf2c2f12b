// "Sensor off for now". It is offered under the chart and on the card that rings about the sensor.

import { $, html, onForget, redraw, update } from "./dom.js";
import { seconds } from "./format.js";
import { outcomeLines } from "./outcome.js";
import { snooze } from "./snoozes.js";

const LENGTHS_MIN = { "2 hours": 120, "A day": 1440, "Two weeks": 20160 };
const WARNING = "Missing readings then raise no alarm, so a low may go unseen. It ends when the sensor reads again.";
const UNDER_CHART = "sensor off";

let offeredAt = ""; // the place where the lengths are unfolded

/** @param {string} place */
function toggleOffer(place) {
  offeredAt = offeredAt === place ? "" : place;
  redraw();
}

onForget(() => {
  offeredAt = "";
});
$("#ask-sensor-off").addEventListener("click", () => toggleOffer(UNDER_CHART));

/** @param {Present} present @param {string} place @param {number} minutes */
function turnOff(present, place, minutes) {
  offeredAt = "";
  /** @param {Alerts} alerts */
  const isShown = ({ sensor_off_until }) => Boolean(sensor_off_until) === minutes > 0;
  snooze(present, place, { kinds: ["sensor_off"], minutes, isShown });
}

/** @param {Present} present @param {string} place */
function lengths(present, place) {
  if (offeredAt !== place) return [];
  const buttons = Object.entries(LENGTHS_MIN).map(([label, minutes]) =>
    html("button", { click: () => turnOff(present, place, minutes) }, label),
  );
  const question = `For how long is ${present.name ? `${present.name}'s` : "the"} sensor off? `;
  return [html("p", { class: "warning" }, question, WARNING), html("div", { class: "actions" }, ...buttons)];
}

/** @param {Present} present @param {string} place */
export function sensorOffOffer(present, place) {
  if (present.state.alerts?.sensor_off_until) return [];
  const attributes = { class: "offer", "aria-expanded": offeredAt === place, click: () => toggleOffer(place) };
  return [html("button", attributes, "Sensor off for now"), ...lengths(present, place)];
}

/** @param {Present} present @param {string} place */
function whileOff(present, place) {
  const { state, format, nowS } = present;
  if (!state.alerts?.sensor_off_until) return outcomeLines(place, present);
  const untilS = seconds(state.alerts.sensor_off_until);
  const day = format.date(untilS) === format.date(nowS) ? "" : `${format.date(untilS)}, `;
  const words = html("span", {}, `Sensor off until ${day}${format.clock(untilS)}: no alarm for missing readings.`);
  const button = html("button", { click: () => turnOff(present, place, 0) }, "It is back on");
  return [html("div", { class: "muted-alarm" }, words, button, ...outcomeLines(place, present))];
}

// That it is off is said at the top, where the card was, and also under the chart.
/** @param {Present} present */
export function showSensorOff(present) {
  const { alerts, sensor } = present.state;
  const isMissed = alerts?.active.some(({ kind }) => kind === "no_data");
  const canTurnOff = !alerts?.sensor_off_until && Boolean(sensor.length || isMissed);
  if (alerts?.sensor_off_until || (!canTurnOff && offeredAt === UNDER_CHART)) offeredAt = "";
  $("#ask-sensor-off").hidden = !canTurnOff;
  $("#ask-sensor-off").setAttribute("aria-expanded", String(offeredAt === UNDER_CHART));
  update($("#sensor-is-off"), whileOff(present, "sensor is off"));
  update($("#sensor-off"), [...lengths(present, UNDER_CHART), ...whileOff(present, UNDER_CHART)]);
}
