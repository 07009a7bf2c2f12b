// The cards about glucose: now, ahead, why, and the outlook.

import { drawChart } from "./chart.js";
import { nearest, points, tone, UNTREATED, USUAL, verdict } from "./curve.js";
import { $, html } from "./dom.js";
import { duration, percent, seconds, toMgDl } from "./format.js";

const HOUR_S = 3600;
const AHEAD = { "in 30 min": 1800, "in 1 hour": HOUR_S, "in 2 hours": 2 * HOUR_S };
const CAUSES = { carbs: "Food", insulin: "Insulin", exercise: "Exercise", other: "All else" };
const LEAST_MG_DL = 40; // no sensor reads lower, so no model has learnt what happens there

// From the sensor's last quarter of an hour, in mg/dL a minute.
function arrow({ sensor, newest }) {
  const earlier = sensor.find(([timeS]) => newest.time_s - timeS <= 1000 && newest.time_s - timeS >= 240);
  if (newest.kind !== "cgm" || newest.detail || !earlier) return "";
  const slope = (60 * (newest.value - earlier[1])) / (newest.time_s - earlier[0]);
  return slope > 2 ? "↑" : slope > 1 ? "↗" : slope < -2 ? "↓" : slope < -1 ? "↘" : "→";
}

export function showReading({ state, nowS, format, isLost }) {
  const { newest } = state;
  const ageS = newest && nowS - newest.time_s;
  const isFresh = newest && !isLost && ageS < state.fresh_for_s;
  $("#reading").className = isFresh ? tone(newest.value, state.limits) : newest ? "stale" : "";
  $("#value").textContent = newest ? format.reading(newest) : "–";
  $("#trend").textContent = isFresh ? arrow(state) : "";
  $("#value-unit").textContent = format.unit;
  $("#age").textContent = newest
    ? `${newest.kind === "cgm" ? "Sensor" : "Meter"}, ${ageS < 60 ? "just now" : `${duration(ageS)} ago`}, at ${format.dayAndClock(newest.time_s, nowS)}`
    : "No reading in the last two days";
  return isFresh ? `${format.reading(newest)} ${arrow(state)}` : "No fresh reading";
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

export const verdictLines = (premise, { text, tone, doubt }) => [
  html("small", {}, premise),
  html("b", { class: tone }, text),
  html("span", { class: "muted" }, doubt ?? ""),
];

// The curve never has the last word over a measured low, nor over an alert that warns of one.
function headline(curve, moment) {
  const active = (moment.state.alerts?.active ?? []).map(({ kind }) => kind);
  const said = verdict(curve, moment);
  if (active.includes("low") || active.includes("urgent_low")) return { text: "Low now", tone: "low" };
  const isWarned = active.includes("low_soon") || active.includes("check_glucose");
  return isWarned && said.tone !== "low" ? { text: "A low is possible soon", tone: "low" } : said;
}

// Beside a low it gives no number, which could be taken for a reason to go back to sleep.
function usualLine(usual, isLow, { nowS, format }) {
  if (isLow) return "As you usually go on. This counts on food that you have not eaten yet.";
  return `As you usually go on, with meals and doses: ${format.glucose(nearest(usual, nowS + 2 * HOUR_S).mean)} in 2 hours`;
}

export function showForecast(moment) {
  const { state, nowS, format } = moment;
  const { sensor, entries, limits } = state;
  const [curve, faint] = [UNTREATED, USUAL].map((names) => points(state.forecast, nowS, names));
  const said = curve.length ? headline(curve, moment) : null;
  const pastS = (sensor.length ? 1 : 2) * (innerWidth < 600 ? 3 : 6) * HOUR_S;
  const label = "Recent readings, meals and doses, and where glucose goes if you do nothing, with its 90% band";
  const faintLabel = said?.tone === "low" ? "only if you eat" : "as usual";
  const times = { fromS: nowS - pastS, untilS: nowS + 4 * HOUR_S, nowS, lowS: said?.lowS };
  drawChart($("#chart"), { ...times, curve, faint: said ? faint : [], faintLabel, sensor, entries, limits, format, label });
  $("#verdict").replaceChildren(...(said ? verdictLines("If you do nothing", said) : []));
  $("#ahead").replaceChildren(...aheadColumns(curve, moment));
  $("#key").textContent = said ? "If you do nothing: no food, basal only" : "";
  $("#usual").textContent = said ? usualLine(faint, said.tone === "low", moment) : "";
  $("#no-forecast").textContent = said ? "" : state.forecast ? "The forecast has expired." : "There is no forecast yet.";
}

// The payload's `other` makes up the usual curve, so it holds food that is not eaten yet. This makes up the untreated one.
function untreatedCauses({ why, why_min, unit }, curve) {
  const named = Object.keys(CAUSES).filter((cause) => cause !== "other" && cause in why);
  const changes = Object.fromEntries(named.map((cause) => [cause, toMgDl(why[cause], unit)]));
  const end = nearest(curve, curve[0].timeS + 60 * why_min).mean;
  const other = Object.values(changes).reduce((left, change) => left - change, end - curve[0].mean);
  return end < LEAST_MG_DL ? changes : { ...changes, other }; // a curve that has hit its floor adds up to nothing
}

export function showWhy({ state: { forecast }, nowS, format }) {
  const curve = points(forecast, nowS, UNTREATED);
  $("#why").hidden = !curve.length;
  if (!curve.length) return;
  const changes = untreatedCauses(forecast, curve);
  const [causes, change] = [Object.keys(changes), (cause) => changes[cause]];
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
  $("#on-board").textContent =
    `Still to act: about ${forecast.insulin_on_board_u.toFixed(1)} U and ${forecast.carbs_on_board_g.toFixed(0)} g of carbs`;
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
