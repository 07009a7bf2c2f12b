// The cards about glucose: now, ahead, why, and the outlook.

import { drawChart } from "./chart.js";
import { nearest, points, tone } from "./curve.js";
import { $, html } from "./dom.js";
import { duration, percent, seconds, toMgDl } from "./format.js";

const HOUR_S = 3600;
const AHEAD = { "in 30 min": 1800, "in 1 hour": HOUR_S, "in 2 hours": 2 * HOUR_S };
const CAUSES = { carbs: "Food", insulin: "Insulin", exercise: "Exercise", other: "All else" };
const P_LOW_MG_DL = 70; // what the published probabilities are about, whatever the person's alert level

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

// Of one moment, and worded so: the chance of a low at some time, which an alert gives, is higher.
function riskiest(curve, nowS, format) {
  const nextHour = curve.filter(({ timeS }) => timeS > nowS - 300 && timeS <= nowS + HOUR_S);
  const { pLow, timeS } = nextHour.reduce((worst, point) => (point.pLow >= worst.pLow ? point : worst));
  return `Chance of being under ${format.glucose(P_LOW_MG_DL)} at ${format.clock(timeS)}: ${percent(pLow)}`;
}

export function showForecast({ state, nowS, format }) {
  const { sensor, entries, limits } = state;
  const curve = points(state.forecast, nowS);
  const pastS = (sensor.length ? 1 : 2) * (innerWidth < 600 ? 3 : 6) * HOUR_S;
  const label = "Recent readings, meals and doses, and the forecast with its 90% band";
  drawChart($("#chart"), { fromS: nowS - pastS, untilS: nowS + 4 * HOUR_S, nowS, curve, sensor, entries, limits, format, label });
  const column = ([title, aheadS]) => {
    const { mean, lower, upper } = nearest(curve, nowS + aheadS);
    const band = html("small", {}, `${format.glucose(lower)}–${format.glucose(upper)}`);
    return html("div", {}, html("small", {}, title), html("b", { class: tone(mean, limits) }, format.glucose(mean)), band);
  };
  $("#ahead").replaceChildren(...(curve.length ? Object.entries(AHEAD).map(column) : []));
  $("#risk").textContent = curve.length ? riskiest(curve, nowS, format) : "";
  $("#no-forecast").textContent = curve.length ? "" : state.forecast ? "The forecast has expired." : "There is no forecast yet.";
}

export function showWhy({ state: { forecast }, nowS, format }) {
  const causes = points(forecast, nowS).length ? Object.keys(CAUSES).filter((cause) => cause in forecast.why) : [];
  $("#why").hidden = !causes.length;
  if (!causes.length) return;
  const change = (cause) => toMgDl(forecast.why[cause], forecast.unit);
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
  const curve = points(outlook, nowS);
  $("#outlook").hidden = !curve.length;
  if (!curve.length) return;
  const shade = [seconds(outlook.night.start), seconds(outlook.night.end)];
  const [from, until] = shade.map((timeS) => format.clock(timeS));
  $("#night").replaceChildren(`Chance of a low from ${from} to ${until}: `, html("b", {}, percent(outlook.night.p_low)));
  const [fromS, untilS] = [curve[0].timeS, curve.at(-1).timeS];
  drawChart($("#outlook-chart"), { fromS, untilS, curve, shade, limits, format, label: "The outlook with its 90% band" });
}
