// Active alerts with their snoozes, and what is wrong with the gateway. The gateway says how each kind behaves.

import { browserName, offerName } from "./browser-name.js";
import { $, html, update } from "./dom.js";
import { openEditor } from "./editor.js";
import { seconds, sentence } from "./format.js";
import { outcomeLines } from "./outcome.js";
import { sensorOffOffer } from "./sensor-off.js";
import { endButton, placeOf, showSnoozesAhead, snoozeButton, snoozeLength, snoozesOver } from "./snoozes.js";

/** @type {Record<string, string>} */
const INVITATIONS = { ketones: "Log ketones", sensor_start: "Log a new sensor" };

// An alert that another one covers has no card, so it must not sound either: nothing could stop it.
/** @param {State | null} state */
export const shownAlerts = (state) => (state?.alerts?.active ?? []).filter(({ covered_by }) => !covered_by);

/** @param {ActiveAlert} alert @param {State} state */
export const cardText = ({ kind, message }, state) =>
  sentence(message.replace(`${state.alert_kinds[kind].title}: `, ""));

/** @param {ActiveAlert} alert @param {State} state */
export const isNotice = ({ kind, loud }, state) => state.alert_kinds[kind].is_notice && !loud;

/** @param {string | undefined} name */
const seenBy = (name) => (name ? [html("span", {}, "Seen by ", html("bdi", {}, name))] : []);

/** @param {ActiveAlert} alert @param {Present} present */
function controls(alert, present) {
  const { state, format } = present;
  const { kind, snoozed_until, snoozed_by } = alert;
  const { snoozes_min, seen_min } = state.alert_kinds[kind];
  if (isNotice(alert, state))
    return snoozed_until ? seenBy(snoozed_by) : [snoozeButton(alert, present, "Got it", seen_min)];
  if (!snoozed_until)
    return ["Snooze", ...snoozes_min.map((minutes) => snoozeButton(alert, present, snoozeLength(minutes), minutes))];
  const who = snoozed_by ? [" by ", html("bdi", {}, snoozed_by)] : [];
  // A name is asked for only once the alert is quiet, so that it never stands between anyone and the snooze.
  const naming = browserName()
    ? []
    : [html("button", { class: "link", click: () => offerName(true) }, "Add your name for next time")];
  return [
    html("span", { class: "snoozed-until" }, `Snoozed until ${format.clock(seconds(snoozed_until))}`, ...who),
    endButton(snoozesOver(alert, state), present, placeOf(alert)),
    ...naming,
  ];
}

/** @param {ActiveAlert} alert @param {State} state */
export function toneOf(alert, state) {
  const grave = state.alert_kinds[alert.kind].is_low;
  const styles = { grave, loud: alert.loud, notice: isNotice(alert, state), snoozed: alert.snoozed_until };
  return Object.entries(styles)
    .flatMap(([name, applies]) => (applies ? [name] : []))
    .join(" ");
}

/** @param {ActiveAlert} alert @param {Present} present */
function card(alert, present) {
  const { state, format, name } = present;
  const { title, invites } = state.alert_kinds[alert.kind];
  const invitation = invites
    ? [html("button", { class: "invitation", click: () => openEditor(invites) }, INVITATIONS[invites])]
    : [];
  const isSeen = isNotice(alert, state) && alert.snoozed_until;
  return html(
    "section",
    { class: `alert ${toneOf(alert, state)}`, "data-kind": alert.kind, "data-person": state.person },
    html("strong", {}, `${name && `${name}: `}${title}${isSeen ? " (seen)" : ""}`),
    format.inUnit(cardText(alert, state)),
    ...invitation,
    html("div", {}, ...controls(alert, present)),
    ...(invites === "sensor_start" ? sensorOffOffer(present, placeOf(alert)) : []),
    ...outcomeLines(placeOf(alert), present),
  );
}

// Returns the gravest alert's title. Notices come last, and are left out of the title once they have been seen.
/** @param {Present} moment */
export function showAlerts(moment) {
  const { state } = moment;
  const shown = shownAlerts(state).sort((one, other) => Number(isNotice(one, state)) - Number(isNotice(other, state)));
  update(
    $("#alerts"),
    shown.map((alert) => card(alert, moment)),
  );
  update(
    $("#problems"),
    state.problems.map((problem) => html("li", {}, sentence(problem))),
  );
  showSnoozesAhead(moment, shown);
  const first = shown.find((alert) => !(isNotice(alert, state) && alert.snoozed_until));
  return first && state.alert_kinds[first.kind].title;
}
