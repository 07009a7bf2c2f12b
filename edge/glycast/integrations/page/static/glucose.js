// The cards about glucose: now, ahead, why, and the outlook.

import { drawChart } from "./chart.js";
import { nearest, points, tone, UNTREATED, USUAL } from "./curve.js";
import { $, html } from "./dom.js";
import { duration, percent, seconds, toMgDl } from "./format.js";

const HOUR_S = 3600;
const AHEAD = { "in 30 min": 1800, "in 1 hour": HOUR_S, "in 2 hours": 2 * HOUR_S };
const CAUSES = { carbs: "Food", insulin: "Insulin", exercise: "Exercise", other: "All else" };
const LEAST_MG_DL = 40; // no sensor reads lower, so no model has learnt what happens there
const ARROWS = { "falling fast": "↓", falling: "↘", steady: "→", rising: "↗", "rising fast": "↑" };
const TONES = { low: "low", low_expected: "low", low_possible: "possible", high: "high", high_expected: "high" };
const EXPIRED = { state: "unknown", headline: "Glucose is not known", detail: "This page has no word of how things stand now." };

// How things stand is the gateway's to say. The page only stops showing it once it is out of date.
function assessmentNow({ state: { assessment }, nowS, isLost }) {
  return assessment && !isLost && nowS <= seconds(assessment.expires) ? assessment : EXPIRED;
}

export function showReading(moment) {
  const { state: { assessment, limits }, nowS, format } = moment;
  const last = assessment?.last_reading;
  const reading = last && { ...last, timeS: seconds(last.time), value: toMgDl(last.value, assessment.unit) };
  const isFresh = assessmentNow(moment).fresh;
  const arrow = (isFresh && ARROWS[reading.direction]) || "";
  const ageS = reading && nowS - reading.timeS;
  $("#reading").className = isFresh ? tone(reading.value, limits) : reading ? "stale" : "";
  $("#value").textContent = reading ? format.reading(reading) : "–";
  $("#trend").textContent = arrow;
  $("#value-unit").textContent = format.unit;
  $("#age").textContent = reading
    ? `${reading.kind === "cgm" ? "Sensor" : "Meter"}, ${ageS < 60 ? "just now" : `${duration(ageS)} ago`}, at ${format.dayAndClock(reading.timeS, nowS)}`
    : "";
  return isFresh ? `${format.reading(reading)} ${arrow}` : "No fresh reading";
}

export function aheadColumns(curve, { state: { limits }, nowS, format }) {
  const figure = (mgDl) => (mgDl < LEAST_MG_DL ? `<${format.glucose(LEAST_MG_DL)}` : format.glucose(mgDl));
  const column = ([title, aheadS]) => {
    const { mean, lower, upper } = nearest(curve, nowS + aheadS);
    const band = html("small", {}, upper < LEAST_MG_DL ? "" : `${figure(lower)}–${figure(upper)}`);
    return html("div", {}, html("small", {}, title), html("b", { class: tone(mean, limits) }, figure(mean)), band);
  };
  return curve.length ? Object.entries(AHEAD).map(column) : [];
}

export const verdictLines = ({ state, headline, detail }, format) => [
  html("b", { class: TONES[state] ?? "" }, headline),
  html("span", { class: "muted" }, format.inUnit(detail)),
];

// During a low this line gives no number, since one could be taken for a reason to go back to sleep.
function usualLine(usual, isLow, { nowS, format }) {
  if (isLow) return "As you usually go on. This counts on food that you have not eaten yet.";
  return `As you usually go on, with meals and doses: ${format.glucose(nearest(usual, nowS + 2 * HOUR_S).mean)} in 2 hours`;
}

export function showForecast(moment) {
  const { state, nowS, format } = moment;
  const { sensor, entries, limits } = state;
  const said = assessmentNow(moment);
  const isLow = TONES[said.state] === "low" || Boolean(said.low_at);
  const [curve, faint] = [UNTREATED, USUAL].map((names) => points(state.forecast, nowS, names));
  const pastS = (sensor.length ? 1 : 2) * (innerWidth < 600 ? 3 : 6) * HOUR_S;
  const label = "Recent readings, meals and doses, and where glucose goes if you do nothing, with its 90% band";
  const faintLabel = isLow ? "only if you eat" : "as usual";
  const times = { fromS: nowS - pastS, untilS: nowS + 4 * HOUR_S, nowS, lowS: said.low_at && Math.max(seconds(said.low_at), nowS) };
  drawChart($("#chart"), { ...times, curve, faint, faintLabel, sensor, entries, limits, format, label });
  $("#verdict").replaceChildren(...verdictLines(said, format));
  // Figures for the hours ahead would reassure, beside a headline which says that nothing is known.
  const hasFigures = curve.length && said.state !== "unknown";
  $("#ahead").replaceChildren(...(hasFigures ? aheadColumns(curve, moment) : []));
  $("#key").textContent = curve.length ? "If you do nothing: no food, basal only" : "";
  $("#usual").textContent = hasFigures ? usualLine(faint, isLow, moment) : "";
  $("#no-forecast").textContent = state.forecast?.last_reading && !curve.length ? "The forecast has expired." : "";
}

export function showWhy({ state: { forecast }, nowS, format }) {
  const curve = points(forecast, nowS, UNTREATED);
  $("#why").hidden = !curve.length;
  if (!curve.length) return;
  const causes = Object.keys(CAUSES).filter((cause) => cause in forecast.untreated_why);
  const change = (cause) => toMgDl(forecast.untreated_why[cause], forecast.unit);
  const widest = Math.max(30, ...causes.map((cause) => Math.abs(change(cause))));
  const row = (cause) => {
    const bar = html("i", { class: cause });
    const share = (50 * change(cause)) / widest;
    Object.assign(bar.style, { width: `${Math.abs(share)}%`, marginLeft: `${50 + Math.min(share, 0)}%` });
    const amount = html("b", {}, format.change(change(cause)));
    return html("div", { class: "cause" }, html("span", {}, CAUSES[cause]), html("span", {}, bar), amount);
  };
  $("#causes").replaceChildren(...causes.map(row));
  $("#why-span").textContent = `${format.unit} over ${forecast.why_min / 60} hours`;
  const assumed = forecast.assumed_carbs_g >= 1 ? `, and ${forecast.assumed_carbs_g.toFixed(0)} g of an assumed meal` : "";
  $("#on-board").textContent =
    `Still to act: about ${forecast.insulin_on_board_u.toFixed(1)} U and ${forecast.carbs_on_board_g.toFixed(0)} g of carbs${assumed}`;
}

export function showOutlook({ state: { outlook, limits }, nowS, format }) {
  const curve = points(outlook, nowS, USUAL);
  $("#outlook").hidden = !curve.length;
  if (!curve.length) return;
  const shade = [seconds(outlook.night.start), seconds(outlook.night.end)];
  const [from, until] = shade.map((timeS) => format.clock(timeS));
  $("#night").replaceChildren(`Chance of a low from ${from} to ${until}: `, html("b", {}, percent(outlook.night.p_low)));
  const [fromS, untilS] = [curve[0].timeS, curve.at(-1).timeS];
  drawChart($("#outlook-chart"), { fromS, untilS, curve, shade, limits, format, label: "The outlook with its 90% band" });
}
