// What glycast forecast at a past moment, beside what then happened.

import { drawChart } from "./chart.js";
import { bandOf, figureOf, UNTREATED, USUAL } from "./curve.js";
import { $, html, onForget, update } from "./dom.js";
import { duration } from "./format.js";
import { Question } from "./question.js";

/** @type {Question<`forecast?${string}`>} */
const question = new Question(120);
/** @type {unknown[]} */
let drawnFrom = [];

onForget(() => question.follow());

/** @param {PastFigures} figures @param {(keyof PastFigures)[]} given */
const point = (figures, [mean, lower, upper]) => ({
  timeS: figures.time_s,
  mean: figures[mean],
  lower: figures[lower],
  upper: figures[upper],
});

/** @param {PastForecast} forecast @param {Present} present */
function table({ time_s, is_held, checks }, { nowS, format }) {
  /** @param {PastCheck} check */
  const after = (check) => duration(check.time_s - time_s + 30).replace(" 0 min", "");
  /** @param {PastCheck} check */
  const measured = ({ measured, time_s: checkS }) =>
    measured ? [html("b", {}, format.reading(measured))] : [html("small", {}, checkS > nowS ? "not yet" : "none")];
  /** @param {PastCheck} check */
  const usual = (check) => [
    html("b", {}, figureOf(check.mean, format)),
    html("small", {}, bandOf(point(check, USUAL), format)),
  ];
  /** @param {string} title @param {(check: PastCheck) => Child[]} cell */
  const row = (title, cell) =>
    html("tr", {}, html("th", { scope: "row" }, title), ...checks.map((check) => html("td", {}, ...cell(check))));
  return [
    html(
      "tr",
      {},
      html("td", {}, html("small", {}, format.unit)),
      ...checks.map((check) => html("th", { scope: "col" }, `+${after(check)}`)),
    ),
    row("Measured", measured),
    ...(is_held ? [] : [row("As usual", usual)]),
    row("If you did nothing", (check) => [figureOf(check.untreated, format)]),
  ];
}

/** @param {PastForecast} forecast @param {Moment} moment */
function draw(forecast, { state, span, format }) {
  const { time_s, from_s, until_s, is_held, points, sensor, entries } = forecast;
  // The page did not show the usual forecast while the other curve was held, so that is left out here too.
  const [curve, faint] = [
    is_held ? [] : points.map((each) => point(each, USUAL)),
    points.map((each) => point(each, UNTREATED)),
  ];
  const label = "The forecast of that moment, and the readings that followed";
  drawChart($("#hindsight .chart"), {
    fromS: from_s,
    untilS: until_s,
    nowS: time_s,
    curve,
    faint,
    sensor,
    entries,
    limits: span.limits ?? state.limits,
    format,
    label,
  });
}

/** @param {PastForecast} forecast */
function untreatedWords({ is_held, is_acted_on }) {
  if (is_held) return "If you did nothing, and insulin still did not bring it down.";
  return `If you did nothing.${is_acted_on ? " Food, insulin or exercise followed, so this was not expected to come true." : ""}`;
}

/** @param {number | undefined} timeS @param {Moment} moment */
export function showHindsight(timeS, moment) {
  const { format } = moment;
  const { answer, error } = question.follow(timeS ? `forecast?at=${timeS}` : undefined, moment);
  const forecast = answer?.forecast;
  $("#hindsight").hidden = !timeS;
  // While the next answer is on its way, the last one keeps its room but is not seen, so that the page does not jump.
  $("#hindsight").classList.toggle("waiting", !answer && !error);
  if (timeS && !answer && !error) return;
  $("#hindsight > div").hidden = !forecast;
  $("#hindsight h3").textContent = forecast ? `What glycast forecast at ${format.clock(forecast.time_s)}` : "";
  $("#no-hindsight").textContent =
    forecast || !timeS
      ? ""
      : answer
        ? "No forecast was kept for this moment."
        : `The forecast of this moment could not be fetched: ${error}.`;
  update($("#hindsight tbody"), forecast ? table(forecast, moment) : []);
  if (!forecast) return $("#hindsight .chart").replaceChildren();
  const next = forecast.next_reading;
  $("#next-reading").textContent = next
    ? `The next reading came after the forecast's end: ${format.reading(next)} at ${format.dayAndClock(next.time_s, forecast.time_s)}.`
    : "";
  $("#hindsight .usual-key").hidden = forecast.is_held;
  $("#hindsight .untreated-key").textContent = untreatedWords(forecast);
  const from = [forecast, format.unit, innerWidth];
  if (from.some((each, index) => each !== drawnFrom[index])) draw(forecast, moment);
  drawnFrom = from;
}
