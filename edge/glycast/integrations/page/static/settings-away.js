// The list of weekly times away, as one control.

import { $, $$, html } from "./dom.js";
import { sentence } from "./format.js";
import { group } from "./settings-controls.js";

const DAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"];
// The hours are left empty, since a guess that was saved by mistake would silence "No data".
const NEW_TIME = { days: DAYS.slice(0, 5), from: "", until: "" };

/** @param {TimeAway[]} times */
export const awayWords = (times) =>
  times.map(({ days, from, until }) => `${days.map(sentence).join(" ")}, ${from} to ${until}`).join("; ") || "None";

/** @param {HTMLElement} row @returns {TimeAway} */
function readRow(row) {
  const [from, until] = $$("[type=time]", HTMLInputElement, row).map(({ value }) => value);
  return { days: $$(":checked", HTMLInputElement, row).map(({ value }) => value), from, until };
}

/** @param {string} name @param {string} label @returns {SettingControl<TimeAway[]>} */
export function awayControl(name, label) {
  const rows = html("div", { class: "times-away" });
  const get = () => $$("fieldset", HTMLElement, rows).map(readRow);

  /** @param {TimeAway[]} times */
  function edit(times) {
    set(times);
    rows.dispatchEvent(new Event("input", { bubbles: true }));
  }

  /** @param {TimeAway} time @param {number} index */
  function row({ days, from, until }, index) {
    /** @param {string} day */
    const box = (day) => html("input", { type: "checkbox", value: day, ...(days.includes(day) && { checked: "" }) });
    const remove = () => {
      edit(get().filter((_, other) => other !== index));
      adding.focus();
    };
    return html(
      "fieldset",
      {},
      html("legend", {}, `Time away ${index + 1}`),
      html("div", { class: "days" }, ...DAYS.map((day) => html("label", {}, sentence(day), box(day)))),
      html(
        "div",
        { class: "pair" },
        html("label", {}, "From", html("input", { type: "time", value: from })),
        html("label", {}, "Until", html("input", { type: "time", value: until })),
      ),
      html("button", { type: "button", click: remove }, `Take out time ${index + 1}`),
    );
  }

  /** @param {TimeAway[]} times */
  function set(times) {
    if (JSON.stringify(times) !== JSON.stringify(get())) rows.replaceChildren(...times.map(row));
  }

  function add() {
    edit([...get(), NEW_TIME]);
    $("fieldset:last-child input", HTMLElement, rows).focus();
  }

  const adding = html("button", { type: "button", click: add }, "Add a time away");
  return { element: group(name, label, rows, adding), get, set };
}
