// How things stand is the gateway's to say. The page only stops showing it once it is out of date.

import { html } from "./dom.js";
import { seconds } from "./format.js";

/** @type {Record<string, string>} */
const TONES = {
  low: "low",
  low_expected: "low",
  low_possible: "possible",
  high: "high",
  high_expected: "high",
  unknown: "unknown",
};
/** @type {Assessment} */
const EXPIRED = {
  state: "unknown",
  headline: "Glucose is not known",
  detail: "This page has no word of how things stand now.",
};

/** @param {Pick<Present, "state" | "nowS" | "isLost">} present */
export function assessmentNow({ state: { assessment }, nowS, isLost }) {
  return assessment && !isLost && nowS <= seconds(assessment.expires) ? assessment : EXPIRED;
}

/** @param {Assessment} said */
export const speaksOfLow = ({ state, low_at }) => TONES[state] === "low" || Boolean(low_at);

// The sensor is silent as expected, and nothing else tells how things stand.
/** @param {Assessment} said */
export const isUnseen = ({ state, fresh, expected_silence }) =>
  Boolean(expected_silence) && state === "unknown" && !fresh;

/** @param {Assessment} said @param {Format} format */
export const verdictLines = ({ state, headline, detail }, format) => [
  html("b", { class: TONES[state] ?? "" }, headline),
  html("span", { class: "muted" }, format.inUnit(detail)),
];
