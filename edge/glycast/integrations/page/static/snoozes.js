// The buttons that begin and end a snooze, and the snoozes that wait for an alert which has not come yet.

import { browserName } from "./browser-name.js";
import { $, html, update } from "./dom.js";
import { seconds } from "./format.js";
import { attempt, outcomeLines } from "./outcome.js";

/**
 * @param {Present} present @param {string} place
 * @param {{ kinds: string[], minutes: number, isShown: (alerts: Alerts) => boolean }} snooze
 */
export function snooze({ contact }, place, { kinds, minutes, isShown }) {
  attempt(place, {
    send: async () => {
      for (const kind of kinds) await contact.ask("snooze", { kind, minutes, by: browserName() });
    },
    isShown: ({ state: { alerts } }) => Boolean(alerts && isShown(alerts)),
  });
}

/** @param {ActiveAlert} alert */
export const placeOf = ({ kind, episode }) => `alert ${kind} ${episode}`;

/** @param {number} minutes */
export const snoozeLength = (minutes) => (minutes < 60 ? `${minutes} min` : `${minutes / 60} h`);

/** @param {ActiveAlert} alert @param {Present} present @param {string} label @param {number} minutes */
export function snoozeButton(alert, present, label, minutes) {
  /** @param {Alerts} alerts */
  const isShown = ({ active }) => active.every(({ kind, snoozed_until }) => kind !== alert.kind || snoozed_until);
  const click = () => snooze(present, placeOf(alert), { kinds: [alert.kind], minutes, isShown });
  return html("button", { type: "button", "data-place": placeOf(alert), click }, label);
}

/** @param {string[]} kinds @param {Present} present @param {string} place */
export function endButton(kinds, present, place) {
  /** @param {Alerts} alerts */
  const isShown = ({ snoozed }) => kinds.every((kind) => !(kind in snoozed));
  const click = () => snooze(present, place, { kinds, minutes: 0, isShown });
  return html("button", { "data-kinds": kinds, "data-place": place, click }, "End snooze");
}

// The kinds whose snoozes keep this alert quiet. Ending only one of them would leave it quiet.
/** @param {ActiveAlert} alert @param {State} state */
export const snoozesOver = ({ kind, snoozed_until }, { alert_kinds, alerts }) =>
  snoozed_until ? alert_kinds[kind].snoozed_with.filter((other) => alerts?.snoozed[other]) : [];

/** @param {Present} present @param {ActiveAlert[]} carded The alerts that have a card, and show their own snoozes. */
export function showSnoozesAhead(present, carded) {
  const { state, format, nowS } = present;
  const onCards = carded.flatMap((alert) => snoozesOver(alert, state));
  /** @param {[string, string]} given */
  const line = ([kind, until]) => {
    const { title, is_low } = state.alert_kinds[kind];
    const words = `${title}: snoozed until ${format.dayAndClock(seconds(until), nowS)}. `;
    // A snooze never silences a measured low that nobody has been told of.
    const effect = is_low
      ? "A low that is expected will not ring, but one that is measured will."
      : "It will not ring.";
    const place = `ahead ${kind}`;
    const parts = [html("span", {}, html("b", {}, words), effect), endButton([kind], present, place)];
    return html("div", { class: "muted-alarm", "data-kind": kind }, ...parts, ...outcomeLines(place, present));
  };
  const waiting = Object.entries(state.alerts?.snoozed ?? {}).filter(([kind]) => !onCards.includes(kind));
  update($("#snoozes-ahead"), waiting.map(line));
}
