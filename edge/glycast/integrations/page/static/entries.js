// The kinds of entry, and how each is asked for and written.

import { MMOL_L } from "./format.js";

const INSULINS = {
  "bolus:": "Rapid",
  "bolus:ultra-rapid": "Ultra-rapid",
  "bolus:regular": "Regular",
  "basal:": "Long-acting",
  "basal:nph": "NPH",
  "bolus:prime": "Priming, not taken",
};
// A phone's keypad for numbers has no letters, so these need buttons.
const METER_WORDS = [
  ["LO", "Meter says LO"],
  ["HI", "Meter says HI"],
];

// A type's value is the kind and the detail that it is logged with. A choice fills in the amount: it is given as the
// amount, a label and a hint.
/** @type {Record<string, EntryKind>} */
export const KINDS = {
  fingerstick: { title: "Fingerstick", isMetered: true, choices: METER_WORDS },
  carbs: {
    title: "Meal",
    unit: "g",
    amount: "Carbs in grams",
    types: { "carbs:": "Usual", "carbs:fast": "Fast, such as juice", "carbs:slow": "Slow, such as pizza" },
  },
  bolus: { title: "Insulin", unit: "U", amount: "Units taken", types: INSULINS },
  basal: { title: "Long-acting", unit: "U", amount: "Units taken", types: INSULINS },
  exercise: {
    title: "Exercise",
    unit: "min",
    amount: "For how many minutes",
    ago: "Started, minutes ago",
    types: { "exercise:": "Regular", "exercise:intense": "Intense" },
  },
  ketones: {
    title: "Ketones",
    unit: MMOL_L,
    amount: `Ketones in blood, in ${MMOL_L}`,
    isMetered: true,
    choices: METER_WORDS,
    hint: "A urine strip has another scale. Put its result in a note, and follow the care plan.",
  },
  sensor_start: {
    title: "New sensor",
    unit: "min",
    amount: "Minutes of warm-up",
    ago: "Started, minutes ago",
    choices: [
      ["30", "30 min", "Dexcom G7"],
      ["60", "1 hour", "Libre"],
      ["120", "2 hours", "Dexcom G6, Guardian"],
    ],
    hint: "Go by the warm-up that the sensor's app shows. While it lasts, missing readings raise no alarm, so a low may go unseen.",
  },
  note: { title: "Note", hint: "A note is only kept and shown. An amount in it does not count as insulin or food." },
};
/** @type {Record<string, string>} */
const OFF_SCALE = { low: "LO", high: "HI" };
/** @type {Record<string, string>} */
const USUAL_DETAILS = { carbs: "medium", bolus: "rapid", exercise: "regular" };

/** @param {Entry} entry */
export const typeOf = ({ kind, detail }) => `${kind}:${detail === USUAL_DETAILS[kind] ? "" : detail}`;

/** @param {Omit<Entry, "time_s">} entry @param {Format} format */
export function amountOf(entry, format) {
  if (entry.kind === "fingerstick") return format.reading(entry);
  if (entry.kind !== "ketones") return String(Number(entry.value.toFixed(3)));
  return OFF_SCALE[entry.detail] ?? (Number.isInteger(entry.value) ? entry.value.toFixed(1) : String(entry.value));
}

// Ketones keep their own unit, whichever the page uses for glucose.
/** @param {Omit<Entry, "time_s">} entry @param {Format} format */
export function withUnit(entry, format) {
  if (entry.kind === "ketones" && entry.detail in OFF_SCALE) return OFF_SCALE[entry.detail];
  return `${amountOf(entry, format)} ${KINDS[entry.kind].unit ?? format.unit}`;
}

// Priming is stored as a bolus, but it filled a needle or a tube and never entered the body.
/** @param {Entry} entry */
const isPriming = ({ kind, detail }) => kind === "bolus" && detail === "prime";

// What an entry counts as wherever it is drawn, listed or added up. Only entries with the same mark are ever summed.
/** @param {Entry} entry */
export const markOf = (entry) => (isPriming(entry) ? "priming" : entry.is_small ? "small" : entry.kind);

/** @param {number} amount */
export const rounded = (amount) => Number(amount.toFixed(2));

/** @param {Entry[]} entries */
export const totalOf = (entries) =>
  `${rounded(entries.reduce((sum, { value }) => sum + value, 0))} ${KINDS[entries[0].kind].unit}`;

// An entry's name, and what sets it apart from the usual one of its kind.
/** @param {Entry} entry */
export function namesOf(entry) {
  const { title, types } = KINDS[entry.kind];
  if (isPriming(entry)) return ["Priming", "not taken"];
  if (entry.kind === "sensor_start") return [title, "warm-up"];
  return [title, types && !typeOf(entry).endsWith(":") ? entry.detail : ""];
}

// An entry in a line, for telling what was just done with it.
/** @param {Entry} entry @param {Present} present */
export function described(entry, { name, format, nowS }) {
  const [title, detail] = namesOf(entry);
  const amount = () => `${title} ${withUnit(entry, format)}${detail && ` (${detail})`}`;
  const what = entry.is_usual_meal ? entry.detail : entry.kind === "note" ? title : amount();
  return `${what} ${entry.kind === "exercise" ? "from" : "at"} ${format.dayAndClock(entry.time_s, nowS)}${name && `, for ${name}`}`;
}
