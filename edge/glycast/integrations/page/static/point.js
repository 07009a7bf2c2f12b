// What is known of the time that is pointed at: its value, and what was logged or rang there.

import { hoveredTime, touchedTime } from "./cursor.js";
import { bandOf, figureOf, tone } from "./curve.js";
import { $, html, update } from "./dom.js";
import { markOf, namesOf, rounded, totalOf, withUnit } from "./entries.js";
import { count, duration } from "./format.js";
import { showHindsight } from "./hindsight.js";

const NEAR_PX = 7; // what is drawn this close to the cursor cannot be told apart from it by a finger
const NEAR_S = 150;
const READING_NEAR_S = 450; // the slowest sensors read every quarter of an hour

/** @type {(timeS: number) => (stretch: Stretch) => boolean} */
const covers =
  (timeS) =>
  ({ from_s, until_s }) =>
    from_s <= timeS && timeS < until_s;

// Returns the words for the value at that time, and the value itself if there is one.
/**
 * @type {(timeS: number, moment: Moment, ahead: CurvePoint[]) => { words: Child[], mgDl?: number, figure?: string,
 *   reading?: object }}
 */
function valueAt(timeS, { span, state, nowS, format }, ahead) {
  /** @param {number} mgDl @param {string} figure @param {string} source */
  const value = (mgDl, figure, source) => {
    const words = [
      html("b", { class: tone(mgDl, span.limits ?? state.limits) }, `${figure} ${format.unit}`),
      " ",
      html("small", {}, source),
    ];
    return { mgDl, figure, words };
  };
  const forecast = ahead.find((point) => Math.abs(point.timeS - timeS) < NEAR_S);
  if (forecast)
    return value(
      forecast.mean,
      figureOf(forecast.mean, format),
      [bandOf(forecast, format), "forecast if you do nothing"].filter(Boolean).join(", "),
    );
  const sticks = span.entries.filter(({ kind, time_s }) => kind === "fingerstick" && time_s === timeS);
  const scans = span.sensor
    .map(([time_s, value, detail]) => ({ time_s, value, detail }))
    .filter(({ time_s }) => Math.abs(time_s - timeS) <= READING_NEAR_S);
  const [reading] = [...sticks, ...scans].sort(
    (one, other) => Math.abs(one.time_s - timeS) - Math.abs(other.time_s - timeS),
  );
  if (!reading) return { words: [html("small", {}, timeS > nowS ? "Still to come" : "No reading")] };
  const when = format.clock(reading.time_s) === format.clock(timeS) ? "" : ` at ${format.clock(reading.time_s)}`;
  return {
    reading,
    ...value(reading.value, format.reading(reading), `${"kind" in reading ? "meter" : "sensor"}${when}`),
  };
}

/** @param {Entry} entry @param {Format} format */
function entryWords(entry, format) {
  if (entry.kind === "note") return ["Note: ", html("bdi", {}, entry.detail)];
  const [title, detail] = namesOf(entry);
  return [`${title} ${withUnit(entry, format)}${detail && `, ${detail}`}`];
}

/** @param {(timeS: number) => boolean} isNear @param {object | undefined} shownReading @param {Moment} moment */
function happenings(isNear, shownReading, { span, format }) {
  const entries = span.entries.filter((entry) => isNear(entry.time_s) && entry !== shownReading);
  const small = entries.filter((entry) => markOf(entry) === "small");
  const summed = small.length > 1 ? small : [];
  return [
    ...entries
      .filter((entry) => !summed.includes(entry))
      .map((entry) => ({ timeS: entry.time_s, words: entryWords(entry, format) })),
    ...(summed.length
      ? [{ timeS: summed[0].time_s, words: [`${count(summed.length, "small dose")}, ${totalOf(summed)} in all`] }]
      : []),
    ...span.alerts.flatMap(({ title, outcome, rings_s }) =>
      rings_s
        .filter(isNear)
        .slice(0, 1)
        .map((timeS) => ({ timeS, words: [`${title} rang${outcome && `, ${outcome}`}`] })),
    ),
  ]
    .sort((one, other) => one.timeS - other.timeS)
    .map(({ timeS, words }) => html("p", {}, html("small", {}, `${format.clock(timeS)} `), ...words));
}

/** @param {number} timeS @param {Moment} moment */
function stretches(timeS, { span, format }) {
  const [low, gap, pump] = [
    span.lows.find(covers(timeS)),
    span.gaps.find(covers(timeS)),
    span.pump.find(covers(timeS)),
  ];
  return [
    low && `Low for ${duration(low.low_s + 30)}, down to ${format.reading(low.lowest)} ${format.unit}`,
    gap &&
      timeS > gap.from_s &&
      `No sensor readings from ${format.clock(gap.from_s)} to ${format.dayAndClock(gap.until_s, gap.from_s)}`,
    pump && `Pump's basal rate ${rounded(pump.u_per_h)} U/h`,
  ]
    .filter((line) => typeof line === "string")
    .map((line) => html("p", { class: "muted" }, line));
}

/** @param {number} timeS @param {Moment} moment @param {Scale} scale @param {CurvePoint[]} ahead */
function describe(timeS, moment, scale, ahead) {
  const { format, nowS } = moment;
  const { reading, mgDl, figure, words } = valueAt(timeS, moment, ahead);
  /** @param {number} otherS */
  const isNear = (otherS) =>
    Math.abs(otherS - timeS) <= NEAR_S || Math.abs(scale.x(otherS) - scale.x(timeS)) <= NEAR_PX;
  const day =
    format.isoDate(timeS) === format.isoDate(nowS) ? "Today" : `${format.parts(timeS).weekday} ${format.date(timeS)}`;
  const lines = [
    html("p", { class: "when" }, `${day}, ${format.clock(timeS)}${format.whichTime(timeS)}`),
    html("p", { class: "value" }, ...words),
    ...happenings(isNear, reading, moment),
    ...stretches(timeS, moment),
  ];
  // The lines may be below the edge of a phone's screen, so the cursor bears a short tag too.
  return {
    lines,
    mgDl,
    tag: [format.clock(timeS), figure && (reading ? figure : `forecast ${figure}`)].filter(Boolean).join(" · "),
  };
}

/**
 * @param {HTMLElement} cursor
 * @param {number | undefined} timeS
 * @param {number | undefined} mgDl
 * @param {Scale} scale
 */
function placeCursor(cursor, timeS, mgDl, scale) {
  cursor.hidden = timeS === undefined;
  if (timeS === undefined) return;
  cursor.style.left = `${scale.x(timeS)}px`;
  cursor.classList.toggle("leftward", scale.x(timeS) > scale.width / 2);
  const dot = $(`#${cursor.id} i`);
  dot.hidden = mgDl === undefined;
  if (mgDl !== undefined) dot.style.top = `${scale.y(mgDl)}px`;
}

// A touch opens a panel under the chart. The mouse only floats a label over it, so that nothing moves as it passes.
/** @param {Moment} moment @param {Scale} scale @param {CurvePoint[]} ahead */
export function showPoint(moment, scale, ahead) {
  const [touchedS, hoveredS] = [touchedTime(), hoveredTime()];
  const [touched, hovered] = [touchedS, hoveredS].map((timeS) =>
    timeS === undefined ? undefined : describe(timeS, moment, scale, ahead),
  );
  placeCursor($("#touched"), touchedS, touched?.mgDl, scale);
  placeCursor($("#hovered"), hoveredS, hovered?.mgDl, scale);
  $("#point").hidden = touchedS === undefined;
  update($("#point-lines"), touched?.lines ?? []);
  update($("#hovered-lines"), hovered?.lines ?? []);
  $("#touched b").textContent = touched?.tag ?? "";
  showHindsight(touchedS && touchedS <= moment.nowS ? touchedS : undefined, moment);
}
