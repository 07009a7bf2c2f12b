// The what-if: the person names the amounts, and the page shows the curve. It never fills in or proposes one.

import { verdictLines } from "./assessment.js";
import { drawChart } from "./chart.js";
import { points, UNTREATED } from "./curve.js";
import { $, html } from "./dom.js";
import { HOUR_S, seconds, sentence } from "./format.js";
import { explain } from "./gateway.js";
import { aheadColumns } from "./glucose.js";

/** @type {Record<string, string>} */
const WORDS = { carbs: "g of carbs", bolus: "U of insulin", exercise: "min of exercise" };
/** @type {CurveName[]} */
const WITHOUT = Array(3).fill("untreated_baseline");
const LASTS_S = 300;

const dialog = $("#what-if", HTMLDialogElement);
const form = $("#what-if form", HTMLFormElement);
/** @type {Moment} */
let moment; // the gateway's state and time, as last shown
/** @type {{ timeS: number, ground: string } | undefined} */
let answered; // when the answer on the screen was given, and what it rests on
let questions = 0;
/** @type {string[]} */
let ringing = [];

// What an answer rests on: once a dose or a meal is logged, or a setting changes, it is out of date.
/** @param {Present} present */
const ground = ({ state, format }) => JSON.stringify([state.entries, state.limits, format.unit, format.zone]);

function forget(why = "") {
  questions += 1;
  answered = undefined;
  $("#what-if-answer").hidden = true;
  $("#what-if .error").textContent = why;
}

/** @param {WhatIfAnswer} answer @param {{ kind: string, value: string }[]} events */
function showAnswer(answer, events) {
  const {
    state: { sensor, limits },
    nowS,
    format,
  } = moment;
  const [curve, faint] = [UNTREATED, WITHOUT].map((names) => points(answer, nowS, names));
  if (!curve.length) return forget("There is no forecast to start from.");
  const said = answer.assessment;
  const what = events.map(({ kind, value }) => `${value} ${WORDS[kind]}`).join(" and ");
  $("#what-if-answer").hidden = false;
  $("#what-if .verdict").replaceChildren(
    html("small", {}, `With ${what}, then nothing`),
    ...verdictLines(said, format),
  );
  const lowS = said.low_at ? Math.max(seconds(said.low_at), nowS) : undefined;
  const label = "The forecast with these amounts, and without them";
  drawChart($("#what-if .chart"), {
    fromS: nowS - HOUR_S,
    untilS: nowS + 4 * HOUR_S,
    nowS,
    curve,
    faint,
    lowS,
    sensor,
    limits,
    format,
    label,
  });
  $("#what-if .ahead").replaceChildren(...aheadColumns(curve, moment));
  $("#what-if .faint-key").textContent = "Without them: if you do nothing";
  answered = { timeS: nowS, ground: ground(moment) };
}

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  /** @param {string} kind */
  const given = (kind) => ({ kind, value: $(`#what-if [name=${kind}]`, HTMLInputElement).value.trim() });
  const events = Object.keys(WORDS)
    .map(given)
    .filter(({ value }) => value && !/^0*[.,]?0*$/.test(value));
  forget(events.length ? "" : "Enter at least one amount.");
  if (!events.length) return;
  const question = questions;
  try {
    const answer = await moment.contact.ask("what-if", { events });
    if (question === questions) showAnswer(answer, events);
  } catch (error) {
    if (question === questions) forget(sentence(explain(error)));
  }
});
form.addEventListener("input", () => forget());
$("#what-if [name=close]").addEventListener("click", () => dialog.close());
$("#ask-what-if").addEventListener("click", () => {
  form.reset();
  forget();
  $("#what-if-title").textContent = `What if ${moment.name || "I"} took this now?`;
  dialog.showModal();
});

/** @param {Moment} latest */
export function showWhatIf(latest) {
  moment = latest;
  const { state, nowS, isLost } = moment;
  $("#ask-what-if", HTMLButtonElement).disabled = isLost || !points(state.forecast, nowS, UNTREATED).length;
  if (answered && (nowS - answered.timeS > LASTS_S || answered.ground !== ground(moment)))
    forget("That answer is out of date; ask again.");
  // A question must not hide a new alert.
  const active = (state.alerts?.active ?? []).map(({ id }) => id);
  if (isLost || active.some((id) => !ringing.includes(id))) dialog.close();
  ringing = active;
}
