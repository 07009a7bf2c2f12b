// How well the forecasts and warnings have done lately, and the last round of learning.

import { $, html, update } from "./dom.js";
import { count, percent, seconds, sentence, toMgDl } from "./format.js";

const LOW_MG_DL = 70; // the record counts lows under this, whatever the person's own limit

/** @param {TrackRecord} record @param {Format} format */
function recordLines({ unit, forecasts, dips, lows, lows_warned, lead_min, warnings, false_warnings }, format) {
  /** @param {number} value */
  const glucose = (value) => `${format.glucose(toMgDl(value, unit))} ${format.unit}`;
  const limit = `${format.glucose(LOW_MG_DL)} ${format.unit}`;
  const lead = lead_min === null ? "" : `, typically ${Math.round(lead_min)} min ahead`;
  const hour = forecasts.find(({ ahead_min }) => ahead_min === 60);
  return [
    dips ? `Readings went under ${limit} ${dips === 1 ? "once" : `${dips} times`}.` : `No reading was under ${limit}.`,
    lows && `Of ${count(lows, "lasting low")} while it was watching, it warned of ${lows_warned}${lead}.`,
    warnings &&
      `Of ${count(warnings, "warning")}, ${false_warnings} had no low after it. Food may have prevented some.`,
    hour &&
      `An hour ahead, “as you usually go on” was off by ${glucose(hour.mean_error)} on average, and the last reading ` +
        `alone by ${glucose(hour.hold_error)}. Its 90% band held ${percent(hour.in_band)} of readings.`,
  ];
}

/** @param {Present} present */
export function showRecord({ state: { record, learning }, format }) {
  const hasRecord = record && record.readings > 0;
  const lines = hasRecord ? recordLines(record, format) : [];
  if (learning) lines.push(`Learning, ${format.date(seconds(learning.time))}: ${sentence(learning.message)}`);
  $("#record").hidden = !lines.length;
  $("#record small").textContent = hasRecord ? `the last ${count(Math.max(Math.round(record.days), 1), "day")}` : "";
  update(
    $("#record div"),
    lines.filter((line) => typeof line === "string").map((line) => html("p", {}, line)),
  );
}
