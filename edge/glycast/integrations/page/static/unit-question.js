// The question which unit a typed glucose is in. The gateway decides when to ask, and which answers there can be.

import { html } from "./dom.js";
import { Format, MG_DL, MMOL_L } from "./format.js";

/** @param {Meaning} meaning @param {Present} present @param {(unit: Unit) => void} onAnswer */
function answer({ number, unit, mg_dl }, { state: { limits }, format }, onAnswer) {
  const other = new Format(unit === MG_DL ? MMOL_L : MG_DL, format.zone, unit);
  const level = mg_dl < limits.low ? ", a low" : mg_dl > limits.high ? ", a high" : "";
  const same = html("small", {}, `That is ${other.glucose(mg_dl)}\u00a0${other.unit}${level}`);
  return html("button", { type: "button", click: () => onAnswer(unit) }, `${number} ${unit}`, same);
}

/**
 * @param {UnitQuestion} question @param {Present} present
 * @param {boolean} isLogged Whether the gateway has stopped waiting, and logged the low.
 * @param {(unit: Unit) => void} onAnswer
 */
export function questionLines({ meanings, logged_after_s }, present, isLogged, onAnswer) {
  const likeliest = `${meanings[0].number} ${meanings[0].unit}`;
  const waiting = isLogged
    ? `It has been logged as ${likeliest}.`
    : `With no answer in a minute, it is logged as ${likeliest}.`;
  return [
    html("b", {}, meanings.length > 1 ? "Which does the meter show?" : "That fits only the other unit. Is it this?"),
    html("div", { class: "answers" }, ...meanings.map((meaning) => answer(meaning, present, onAnswer))),
    html("p", { class: "muted" }, "If not, change the number. ", logged_after_s ? waiting : ""),
  ];
}
