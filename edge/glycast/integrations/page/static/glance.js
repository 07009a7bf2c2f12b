// Everyone at a glance, where this browser has several people. A tap on one puts them on the screen.

import { shownAlerts } from "./alerts.js";
import { assessmentNow } from "./assessment.js";
import { $, html, update, write } from "./dom.js";
import { ago } from "./format.js";
import { readingNow } from "./glucose.js";
import { choose, nameOf } from "./people.js";

/** @param {Present} present */
function alertsOf({ state }) {
  const kind = (/** @type {ActiveAlert} */ alert) => state.alert_kinds[alert.kind];
  const alerts = shownAlerts(state).filter((alert) => !(kind(alert).is_notice && !alert.loud && alert.snoozed_until));
  return alerts.map((alert) => ({
    words: `${kind(alert).title}${alert.snoozed_until ? " (snoozed)" : ""}`,
    style: `${kind(alert).is_low ? "grave" : ""} ${alert.loud && !alert.snoozed_until ? "loud" : ""}`,
    isAnswered: Boolean(alert.snoozed_until),
  }));
}

/** @param {Contact} contact */
export const trouble = ({ needsPassword, isLost }) => (needsPassword ? "Signed out" : isLost ? "No contact" : "");

/** @param {Contact} contact @param {Present | undefined} present */
function lines(contact, present) {
  const problem = trouble(contact) ? [html("b", { class: "flag grave" }, trouble(contact))] : [];
  if (!present) return problem.length ? problem : [html("small", {}, "Loading…")];
  const { state, format, nowS } = present;
  const { reading, figure, arrow, style } = readingNow(present);
  const isOld = style === "stale" && reading && nowS - reading.timeS >= 60;
  const age = reading && `${isOld ? "Old: " : ""}${ago(nowS - reading.timeS)}`;
  return [
    html("span", { class: `figure ${style}` }, html("b", {}, figure), arrow, " ", html("small", {}, format.unit)),
    ...(age ? [html("small", {}, age)] : []),
    ...(problem.length ? problem : [html("span", {}, assessmentNow(present).headline)]),
    ...alertsOf(present).map(({ words, style }) => html("b", { class: `flag ${style}` }, words)),
    ...(state.problems.length ? [html("small", { class: "high" }, "Has a problem")] : []),
  ];
}

/** @param {Contact} contact @param {Present | undefined} present */
export function newsOf(contact, present) {
  const alert = present && alertsOf(present).find(({ isAnswered }) => !isAnswered);
  const words = [alert?.words, trouble(contact)].filter(Boolean).join(", ");
  return words ? { words: `${nameOf(contact.person)}: ${words}`, style: alert?.style ?? "grave" } : undefined;
}

// A tile stays the same element while its figures change, so that a new reading cannot spoil a tap or move the focus.
/** @type {WeakMap<Contact, HTMLElement>} */
const tiles = new WeakMap();

/** @param {Contact} contact @param {Present | undefined} present @param {boolean} isShown */
function tile(contact, present, isShown) {
  const made =
    tiles.get(contact) ?? html("div", {}, html("button", { click: () => choose(contact.person) }), html("div"));
  tiles.set(contact, made);
  const button = $("button", HTMLButtonElement, made);
  write(button, nameOf(contact.person));
  button.setAttribute("aria-current", String(isShown));
  update($("div", HTMLElement, made), lines(contact, present));
  return made;
}

/** @param {Map<Contact, Present | undefined>} everyone @param {Contact | undefined} shown */
export function showGlance(everyone, shown) {
  const named = [...everyone].filter(([{ person }]) => person);
  const made =
    named.length > (shown ? 1 : 0) ? named.map(([each, present]) => tile(each, present, each === shown)) : [];
  const parent = $("#people");
  if (made.length !== parent.children.length || made.some((each, index) => each !== parent.children[index])) {
    parent.replaceChildren(...made);
  }
  parent.hidden = !made.length;
  // With another child's figure just above it, the large one must say whose it is.
  write($("#whose"), made.length && shown?.state ? nameOf(shown.person) : "");
}
