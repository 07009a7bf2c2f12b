// The sign for each thing on a chart, and the key to them. Each has its own shape, since night leaves few colours.

import { html, svg } from "./dom.js";

// Each outline is drawn around the point (0, 0), which is put at the true time.
/** @type {Record<string, [words: string, outline: string]>} */
const SIGNS = {
  stick: ["Fingerstick", "M-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0"],
  "low-stretch": ["Low", "M-6-5h12v10h-12z"],
  gap: ["No readings", "M-6-5h12v10h-12z"],
  loud: ["Loud alert", "M-4.5 3q1.5-1 1.5-4a3 3 0 0 1 6 0q0 3 1.5 4zM-1 4.5h2"],
  quiet: ["Quiet alert", "M-4.5 3q1.5-1 1.5-4a3 3 0 0 1 6 0q0 3 1.5 4zM-1 4.5h2"],
  repeat: ["Rang again", "M-6 0h12M0-3v6"],
  carbs: ["Meal", "M-3.5 0a3.5 3.5 0 1 0 7 0a3.5 3.5 0 1 0-7 0"],
  bolus: ["Rapid insulin", "M-4-3.5h8l-4 7z"],
  small: ["Small doses", "M0-3.5v7"],
  basal: ["Long-acting", "M-3.5-3.5h7v7h-7z"],
  priming: ["Priming, not taken", "M-3-3l6 6m0-6l-6 6"],
  pump: ["Pump's basal rate", "M-6 4v-5h4v-3h4v5h4v3z"],
  exercise: ["Exercise", "M-2-4l5 4l-5 4z"],
  ketones: ["Ketones", "M0-4l4 4l-4 4l-4-4z"],
  note: ["Note", "M-4-3h8m-8 3h8m-8 3h5"],
  joining: ["Added up", "M-6 0h12"],
};

/** @param {string} name @param {number} x @param {number} y */
export function sign(name, x, y) {
  return svg("path", { class: `sign ${name}`, d: SIGNS[name][1], transform: `translate(${x.toFixed(1)} ${y})` });
}

// The key names only what the chart holds.
/** @param {Element} chart */
export function keyTo(chart) {
  /** @param {[string, string[]]} given */
  const item = ([name, [words]]) => html("li", {}, svg("svg", { "aria-hidden": true }, sign(name, 7, 7)), words);
  return Object.entries(SIGNS)
    .filter(([name]) => chart.querySelector(`.${name}`))
    .map(item);
}
