// The list of what was logged in the time shown.

import { undoDeletion } from "./deleting.js";
import { $, html, update } from "./dom.js";
import { openEditor } from "./editor.js";
import { described, KINDS, markOf, namesOf, rounded, totalOf, withUnit } from "./entries.js";
import { count, duration, HOUR_S } from "./format.js";
import { outcomeLines } from "./outcome.js";
import { periodName } from "./period.js";

const FEW = 6;
const SUMMED_S = 3 * HOUR_S;
const TOTALS = { carbs_g: "g of carbs", rapid_u: "U rapid", long_acting_u: "U long-acting", pump_u: "U of pump basal" };

/** @type {Moment} */
let moment; // the gateway's state and time, as last shown
let showsAll = false;

/** @param {number} timeS */
const clock = (timeS) => moment.format.dayAndClock(timeS, moment.period.isPast ? moment.period.fromS : moment.nowS);

/** @param {Entry} entry */
function cells(entry) {
  // A note has a direction of its own, so that right-to-left text reads properly and turns nothing else round.
  if (entry.is_usual_meal) return [html("span", {}, entry.detail), html("small", {}, "not counted")];
  if (entry.kind === "note") return [html("span", { class: "note-text", dir: "auto" }, entry.detail)];
  const [title, detail] = namesOf(entry);
  return [
    html("span", {}, title, html("small", {}, detail && ` ${detail}`)),
    html("b", { class: markOf(entry) }, withUnit(entry, moment.format)),
  ];
}

// The gateway gives a key only to an entry that can still be corrected. Any other note cannot open, so is shown whole.
/** @param {Entry} entry */
function row(entry) {
  // A note's text takes the title's usual place.
  const title = entry.kind === "note" && !entry.is_usual_meal ? [html("br"), KINDS.note.title] : [];
  const content = [html("small", {}, clock(entry.time_s), ...title), ...cells(entry)];
  if (!entry.key) return html("div", { class: "row" }, ...content);
  // The row may outlast this drawing, so it looks for the entry's newest version.
  const click = () => openEditor(entry.kind, moment.span.entries.find(({ key }) => key === entry.key) ?? entry);
  return html("button", { class: "row", "data-key": entry.key, click }, ...content);
}

/** @param {Entry} entry */
function deletedRow(entry) {
  const place = `undo ${entry.key}`;
  const undo = html("button", { click: () => undoDeletion(moment.contact, place, entry) }, "Undo");
  const words = html("span", {}, "Deleted: ", html("s", {}, described(entry, { ...moment, name: "" })));
  return html("div", { class: "row", "data-key": entry.key }, words, undo, ...outcomeLines(place, moment));
}

// Small doses with nothing else between them become one row, which unfolds to each of them.
/** @param {Entry[]} entries */
function runsOf(entries) {
  /** @type {Entry[][]} */
  const runs = [];
  for (const entry of entries) {
    const run = runs.at(-1);
    const isSameRun =
      run?.[0].is_small &&
      entry.is_small &&
      Math.floor(run[0].time_s / SUMMED_S) === Math.floor(entry.time_s / SUMMED_S);
    if (isSameRun) run.push(entry);
    else runs.push([entry]);
  }
  return runs;
}

/** @param {Entry[]} run */
function runRow(run) {
  if (run.length === 1) return row(run[0]);
  const times = run.map(({ time_s }) => time_s);
  const [fromS, untilS] = [Math.min(...times), Math.max(...times)];
  const title = html(
    "span",
    {},
    count(run.length, "small dose"),
    html("small", {}, ` until ${moment.format.clock(untilS)}`),
  );
  const summary = html(
    "summary",
    { class: "row" },
    html("small", {}, clock(fromS)),
    title,
    html("b", { class: "small" }, totalOf(run)),
  );
  return html("details", { "data-key": fromS }, summary, ...run.map(row));
}

/** @param {LoadedSpan} span */
function totalsLine({ totals, pump, from_s, until_s }) {
  const knownS = pump.reduce((sum, each) => sum + each.until_s - each.from_s, 0);
  const isPartial = totals.pump_u && knownS < until_s - from_s - 60;
  const amounts = Object.entries(TOTALS)
    .filter(([name]) => totals[name])
    .map(([name, words]) => `${rounded(totals[name])}\u00a0${words}`);
  return amounts.length
    ? `In all: ${amounts.join(", ")}${isPartial ? ` in the ${duration(knownS)} for which its rate is known` : ""}.`
    : "";
}

$("#more").addEventListener("click", () => {
  showsAll = !showsAll;
  showDiary(moment);
});

// The past is listed whole and in order, as a logbook is. The live list begins with the newest, the one to check.
/** @param {Moment} latest */
export function showDiary(latest) {
  moment = latest;
  const {
    span: { entries, isLoaded },
    period: { isPast },
  } = moment;
  const runs = runsOf(isPast ? entries : [...entries].reverse());
  const isCut = !isPast && runs.length > FEW;
  const correctable = entries.filter(({ key }) => key).length;
  $("#diary").hidden = !isLoaded && !entries.length;
  $("#diary h2 small").textContent = isLoaded ? periodName(moment) : "the last 12 hours";
  $("#totals").textContent = moment.span.isLoaded ? totalsLine(moment.span) : "";
  update($("#entries"), (isCut && !showsAll ? runs.slice(0, FEW) : runs).map(runRow));
  update($("#deleted"), moment.span.isLoaded ? moment.span.deleted.map(deletedRow) : []);
  $("#more").hidden = !isCut;
  $("#more").textContent = showsAll ? "Show fewer" : `Show all ${entries.length}`;
  $("#diary-hint").textContent = !entries.length
    ? "No meals, doses or notes."
    : `${correctable ? "Tap an entry to correct it. " : ""}${correctable < entries.length ? "Entries over two days old cannot be corrected here." : ""}`;
}
