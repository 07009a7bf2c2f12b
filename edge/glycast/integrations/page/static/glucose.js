// The cards about glucose: now, ahead, why, and the outlook.

import { cardText, shownAlerts } from "./alerts.js";
import { assessmentNow, isUnseen, speaksOfLow, verdictLines } from "./assessment.js";
import { drawChart } from "./chart.js";
import { bandOf, figureOf, nearest, points, tone, UNTREATED, USUAL } from "./curve.js";
import { $, html } from "./dom.js";
import { withUnit } from "./entries.js";
import { ago, HOUR_S, percent, seconds, toMgDl } from "./format.js";

const AHEAD = { "in 30 min": 1800, "in 1 hour": HOUR_S, "in 2 hours": 2 * HOUR_S };
/** @type {Record<string, string>} */
const CAUSES = { carbs: "Food", insulin: "Insulin", exercise: "Exercise", other: "All else" };
/** @type {Record<string, string>} */
const ARROWS = { "falling fast": "↓", falling: "↘", steady: "→", rising: "↗", "rising fast": "↑" };
/** @type {Record<string, string>} */
const SILENCES = { away: "away", warm_up: "warm-up" };
const HELD = "If you do nothing, and insulin still does not bring it down";
const NOTABLE_KETONES_MMOL_L = 0.6; // sick-day plans begin to act here, well before an alert does

/** @param {Present} moment */
export function readingNow(moment) {
  const { state, format } = moment;
  const { assessment, limits } = state;
  const last = assessment?.last_reading;
  const reading = last && { ...last, timeS: seconds(last.time), value: toMgDl(last.value, assessment.unit) };
  const isFresh = reading && assessmentNow(moment).fresh;
  const arrow = (isFresh && ARROWS[reading.direction ?? ""]) || "";
  const style = isFresh ? tone(reading.value, limits) : reading ? "stale" : "";
  return { reading, isFresh, arrow, style, figure: reading ? format.reading(reading) : "–" };
}

/** @param {Present} moment */
export function showReading(moment) {
  const { nowS, format } = moment;
  const { reading, isFresh, arrow, style, figure } = readingNow(moment);
  $("#reading").className = style;
  $("#value").textContent = figure;
  $("#trend").textContent = arrow;
  $("#value-unit").textContent = format.unit;
  $("#age").textContent = reading
    ? `${reading.kind === "cgm" ? "Sensor" : "Meter"}, ${ago(nowS - reading.timeS)}, at ${format.dayAndClock(reading.timeS, nowS)}`
    : "";
  return isFresh ? `${figure} ${arrow}` : "No fresh reading";
}

// Raised ketones stay in sight until the next test, or for a day. Others go after a few hours, unless glucose is high.
/** @param {Present} present */
export function showKetones({ state: { assessment, ketones, ketones_stand_s }, nowS, format }) {
  const test = assessment?.ketones;
  $("#ketones").hidden = !test;
  if (!test) return;
  const timeS = seconds(test.time);
  const isRaised = test.mmol_l >= NOTABLE_KETONES_MMOL_L;
  $("#ketones").hidden = !(isRaised || nowS - timeS < ketones_stand_s || assessment.state === "high");
  // Only the entry says whether the meter showed HI.
  const entry = {
    kind: "ketones",
    value: test.mmol_l,
    detail: ketones.findLast(({ value }) => value === test.mmol_l)?.detail ?? "",
  };
  $("#ketones b").className = isRaised ? "high" : "";
  $("#ketones b").textContent = `Ketones ${withUnit(entry, format)}`;
  $("#ketones span").textContent = `${ago(nowS - timeS)}, at ${format.dayAndClock(timeS, nowS)}`;
}

/** @param {CurvePoint[]} curve @param {Present} present */
export function aheadColumns(curve, { state: { limits }, nowS, format }) {
  /** @param {[string, number]} given */
  const column = ([title, aheadS]) => {
    const point = nearest(curve, nowS + aheadS);
    const figure = html("b", { class: tone(point.mean, limits) }, figureOf(point.mean, format));
    return html("div", {}, html("small", {}, title), figure, html("small", {}, bandOf(point, format)));
  };
  return curve.length ? Object.entries(AHEAD).map(column) : [];
}

// During a low this line gives no number, since one could be taken for a reason to go back to sleep.
/** @param {CurvePoint[]} usual @param {boolean} isLow @param {Present} present */
function usualLine(usual, isLow, { nowS, format }) {
  if (isLow) return "As you usually go on. This counts on food that you have not eaten yet.";
  return `As you usually go on, with meals and doses: ${format.glucose(nearest(usual, nowS + 2 * HOUR_S).mean)} in 2 hours`;
}

// The usual forecast has learnt that highs come down, so it would promise a fall in a high that does not.
/** @param {Forecast | null} forecast @param {Assessment} said */
const isUsualMisleading = (forecast, said) => forecast?.untreated_held || isUnseen(said);

// What the live chart draws beyond the present.
/** @param {Present} moment */
export function liveCurves(moment) {
  const { state, nowS } = moment;
  const said = assessmentNow(moment);
  // A level line through the target range would look like "all is well", when nobody knows what has happened since.
  const curve = isUnseen(said) ? [] : points(state.forecast, nowS, UNTREATED);
  const faint = !curve.length || isUsualMisleading(state.forecast, said) ? [] : points(state.forecast, nowS, USUAL);
  /** @type {Pick<ChartGiven, "shade" | "shadeLabel"> | null | undefined} */
  const silence = said.expected_silence && {
    shade: [nowS, seconds(said.expected_silence.until)],
    shadeLabel: SILENCES[said.expected_silence.reason],
  };
  // Figures for the hours ahead would reassure, beside a headline which says that nothing is known.
  const hasFigures = curve.length > 0 && said.state !== "unknown";
  const faintLabel = speaksOfLow(said) ? "only if you eat" : "as usual";
  return {
    ...silence,
    curve,
    faint,
    faintLabel,
    hasFigures,
    lowS: said.low_at ? Math.max(seconds(said.low_at), nowS) : undefined,
  };
}

/** @param {Present} moment */
export function showForecast(moment) {
  const { state, format } = moment;
  const said = assessmentNow(moment);
  const isLow = speaksOfLow(said);
  const isHeld = state.forecast?.untreated_held;
  const { curve, faint, hasFigures } = liveCurves(moment);
  // An urgent high has many lines, and a card just above has them already.
  const detail = shownAlerts(state)
    .reduce((left, alert) => left.replace(cardText(alert, state), ""), said.detail)
    .trim();
  $("#verdict").replaceChildren(...verdictLines({ ...said, detail }, format));
  $("#ahead").replaceChildren(...(hasFigures ? aheadColumns(curve, moment) : []));
  $("#key").textContent = !curve.length ? "" : isHeld ? HELD : "If you do nothing: no food, basal only";
  $("#usual").textContent = hasFigures && faint.length ? usualLine(faint, isLow, moment) : "";
  $("#no-forecast").textContent =
    state.forecast?.last_reading && !curve.length && !isUnseen(said) ? "The forecast has expired." : "";
}

/** @param {Present} moment */
export function showWhy(moment) {
  const {
    state: { forecast },
    nowS,
    format,
  } = moment;
  const curve = points(forecast, nowS, UNTREATED);
  $("#why").hidden = !curve.length;
  if (!forecast || !curve.length) return;
  // The causes mislead at the same times: a bar for insulin would show the very fall that has not been coming.
  const hasBars = !isUsualMisleading(forecast, assessmentNow(moment));
  const causes = Object.keys(CAUSES).filter((cause) => hasBars && cause in forecast.untreated_why);
  /** @param {string} cause */
  const change = (cause) => toMgDl(forecast.untreated_why[cause], forecast.unit);
  const widest = Math.max(30, ...causes.map((cause) => Math.abs(change(cause))));
  /** @param {string} cause */
  const row = (cause) => {
    const bar = html("i", { class: cause });
    const share = (50 * change(cause)) / widest;
    Object.assign(bar.style, { width: `${Math.abs(share)}%`, marginLeft: `${50 + Math.min(share, 0)}%` });
    const amount = html("b", {}, format.change(change(cause)));
    return html("div", { class: "cause" }, html("span", {}, CAUSES[cause]), html("span", {}, bar), amount);
  };
  $("#causes").replaceChildren(...causes.map(row));
  $("#why-title").textContent = causes.length ? "Why it is moving" : "Insulin and food";
  $("#why-span").textContent = causes.length ? `${format.unit} over ${forecast.why_min / 60} hours` : "as logged";
  const assumed =
    forecast.assumed_carbs_g >= 1 ? `, and ${forecast.assumed_carbs_g.toFixed(0)} g of an assumed meal` : "";
  $("#on-board").textContent =
    `Still to act: about ${forecast.insulin_on_board_u.toFixed(1)} U and ${forecast.carbs_on_board_g.toFixed(0)} g of carbs${assumed}`;
}

/** @param {Present} moment */
export function showOutlook(moment) {
  const {
    state: { outlook, forecast, limits },
    nowS,
    format,
  } = moment;
  // The outlook is the usual forecast carried on, so it is left out whenever that is.
  const curve = isUsualMisleading(forecast, assessmentNow(moment)) ? [] : points(outlook, nowS, USUAL);
  $("#outlook").hidden = !curve.length;
  if (!outlook || !curve.length) return;
  /** @type {[number, number]} */
  const shade = [seconds(outlook.night.start), seconds(outlook.night.end)];
  const [from, until] = shade.map((timeS) => format.clock(timeS));
  const level = `${format.glucose(toMgDl(outlook.night.threshold, outlook.unit))} ${format.unit}`;
  $("#night").replaceChildren(
    `Chance of a low from ${from} to ${until}, under ${level}: `,
    html("b", {}, percent(outlook.night.p_under_threshold)),
  );
  const [fromS, untilS] = [curve[0].timeS, curve[curve.length - 1].timeS];
  drawChart($("#outlook-chart"), {
    fromS,
    untilS,
    curve,
    shade,
    limits,
    format,
    label: "The outlook with its 90% band",
  });
}
