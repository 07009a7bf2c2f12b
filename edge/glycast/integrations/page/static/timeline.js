// The main chart, and its key.

import { drawChart } from "./chart.js";
import { pointAt } from "./cursor.js";
import { $, html, onForget, update } from "./dom.js";
import { HOUR_S } from "./format.js";
import { liveCurves } from "./glucose.js";
import { periodName } from "./period.js";
import { showPoint } from "./point.js";
import { keyTo } from "./symbols.js";

const AHEAD_S = 4 * HOUR_S;

/** @type {{ from: unknown[], scale: Scale } | undefined} */
let drawn; // what the chart was last drawn from, and its scale

onForget(() => {
  drawn = undefined;
});

// The mouse redraws the page at each move, and a day may have thousands of readings.
/** @param {ChartGiven} content @param {Moment} moment */
function drawIfChanged(content, { state, span, nowS, isLost, format }) {
  const from = [
    state,
    span.entries,
    isLost,
    Math.floor(nowS / 60),
    format.unit,
    $("#chart").clientWidth,
    content.label,
  ];
  if (!drawn || from.some((each, index) => each !== drawn?.from[index]))
    drawn = { from, scale: drawChart($("#plot"), content) };
  return drawn.scale;
}

/** @param {Moment} moment */
export function showTimeline(moment) {
  const { state, span, period, nowS, format } = moment;
  /** @type {ChartGiven & { hasFigures?: boolean }} */
  const content = period.isPast
    ? {
        ...span,
        ...period,
        limits: span.limits ?? state.limits,
        format,
        label: `Readings and entries of ${periodName(moment)}`,
      }
    : {
        ...span,
        ...liveCurves(moment),
        fromS: period.fromS,
        untilS: nowS + AHEAD_S,
        nowS,
        limits: state.limits,
        format,
        label: `The last ${period.hours} hours, and where glucose goes if you do nothing, with its 90% band`,
      };
  const scale = drawIfChanged(content, moment);
  const { fromS, untilS, curve = [] } = content;
  /** @param {number[]} times */
  const shown = (times) => times.filter((timeS) => timeS >= fromS && timeS <= untilS);
  /** @param {Entry[]} entries */
  const timesOf = (entries) => entries.map(({ time_s }) => time_s);
  const sticks = span.entries.filter(({ kind }) => kind === "fingerstick");
  const ahead = content.hasFigures ? curve.filter(({ timeS }) => timeS > nowS + 60) : [];
  const readingsS = shown([
    ...span.sensor.map(([timeS]) => timeS),
    ...timesOf(sticks),
    ...ahead.map(({ timeS }) => timeS),
  ]);
  const marksS = shown([...timesOf(span.entries), ...span.alerts.flatMap(({ rings_s }) => rings_s)]);
  pointAt({ scale, fromS, untilS, nowS, readingsS, marksS });
  showPoint(moment, scale, ahead);
  update($("#signs"), keyTo($("#plot")));
  const waiting = period.isPast && !span.isLoaded && !span.error ? [html("span", { class: "muted" }, "Loading…")] : [];
  const failure =
    span.error && !moment.isLost ? [html("span", {}, `The chart and the lists may be incomplete: ${span.error}.`)] : [];
  update($("#chart-problem"), [...waiting, ...failure]);
}
