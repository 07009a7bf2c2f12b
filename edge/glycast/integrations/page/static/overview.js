// Glucose in a few words: for a past period under its chart, and in the morning for the night before.

import { $, html, update } from "./dom.js";
import { count, duration } from "./format.js";
import { goToNight } from "./period.js";

/** @type {Moment} */
let moment; // the gateway's state and time, as last shown

/** @param {Moment} moment */
function periodWords({ span, format, period }) {
  if (!span.isLoaded || !period.isPast) return "";
  const { lowest, highest, sensor, entries, low_s, gaps, limits } = span;
  if (!lowest || !highest) return "No readings.";
  /** @param {Value} reading */
  const at = (reading) =>
    `${format.reading(reading)}${reading.detail ? "" : `\u00a0${format.unit}`} at ${format.clock(reading.time_s)}`;
  const sticks = entries.filter(({ kind }) => kind === "fingerstick").length;
  if (!sensor.length && sticks === 1) return `One fingerstick: ${at(lowest)}.`;
  const gapsS = gaps.reduce((sum, { from_s, until_s }) => sum + until_s - from_s, 0);
  return [
    !sensor.length && `${count(sticks, "fingerstick")}.`,
    `Lowest ${at(lowest)}, highest ${at(highest)}.`,
    low_s && `Under ${format.glucose(limits.low)} ${format.unit} for ${duration(low_s + 30)}.`,
    gapsS && `No sensor readings for ${duration(gapsS + 30)}.`,
  ]
    .filter(Boolean)
    .join(" ");
}

$("#last-night").addEventListener("click", () => {
  if (moment.state.last_night) goToNight(moment.state.last_night, moment);
  $("#periods").scrollIntoView({ block: "start" });
});

/** @param {Moment} latest */
export function showOverview(latest) {
  moment = latest;
  const {
    state: { last_night },
    format,
  } = moment;
  $("#overview").textContent = periodWords(moment);
  $("#last-night").hidden = !last_night;
  const lines = last_night?.lines.map((line) => html("span", {}, format.inUnit(line))) ?? [];
  update($("#last-night"), last_night ? [html("b", {}, last_night.title), ...lines] : []);
}
