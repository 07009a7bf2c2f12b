// Active alerts with their snoozes, and what is wrong with the gateway. The gateway says how each kind behaves.

import { browserName, offerName } from "./browser-name.js";
import { $, html, update } from "./dom.js";
import { openEditor } from "./editor.js";
import { seconds, sentence } from "./format.js";
import { explain } from "./gateway.js";

/** @type {Record<string, string>} */
const INVITATIONS = { ketones: "Log ketones", sensor_start: "Log a new sensor" };

/** @param {Contact} contact @param {string[]} kinds @param {number} minutes */
export async function snooze(contact, kinds, minutes) {
  try {
    for (const kind of kinds) await contact.ask("snooze", { kind, minutes, by: browserName() });
    $("#snooze-error").textContent = "";
  } catch (error) {
    $("#snooze-error").textContent = `Not changed: ${explain(error)}`;
  }
}

// An alert that another one covers has no card, so it must not sound either: nothing could stop it.
/** @param {State | null} state */
export const shownAlerts = (state) => (state?.alerts?.active ?? []).filter(({ covered_by }) => !covered_by);

/** @param {ActiveAlert} alert @param {State} state */
export const cardText = ({ kind, message }, state) =>
  sentence(message.replace(`${state.alert_kinds[kind].title}: `, ""));

/** @param {ActiveAlert} alert @param {State} state */
const isNotice = ({ kind, loud }, state) => state.alert_kinds[kind].is_notice && !loud;
/** @param {Contact} contact @param {string} label @param {string[]} kinds @param {number} minutes */
const snoozeButton = (contact, label, kinds, minutes) =>
  html("button", { "data-kinds": kinds, click: () => snooze(contact, kinds, minutes) }, label);

/** @param {string | undefined} name */
const seenBy = (name) => (name ? [html("span", {}, "Seen by ", html("bdi", {}, name))] : []);

/** @param {ActiveAlert} alert @param {Present} present */
function controls(alert, { state, contact, format }) {
  const { kind, snoozed_until, snoozed_by } = alert;
  const { snoozes_min, seen_min, snoozed_with } = state.alert_kinds[kind];
  if (isNotice(alert, state))
    return snoozed_until ? seenBy(snoozed_by) : [snoozeButton(contact, "Got it", [kind], seen_min)];
  if (snoozed_until) {
    const holding = snoozed_with.filter((other) => state.alerts?.snoozed[other] === snoozed_until);
    const who = snoozed_by ? [" by ", html("bdi", {}, snoozed_by)] : [];
    // A name is asked for only once the alert is quiet, so that it never stands between anyone and the snooze.
    const naming = browserName()
      ? []
      : [html("button", { class: "link", click: () => offerName(true) }, "Add your name for next time")];
    return [
      html("span", {}, `Snoozed until ${format.clock(seconds(snoozed_until))}`, ...who),
      snoozeButton(contact, "End snooze", holding, 0),
      ...naming,
    ];
  }
  return [
    "Snooze",
    ...snoozes_min.map((minutes) =>
      snoozeButton(contact, minutes < 60 ? `${minutes} min` : `${minutes / 60} h`, [kind], minutes),
    ),
  ];
}

/** @param {ActiveAlert} alert @param {Present} moment */
function card(alert, moment) {
  const { state, format } = moment;
  const { title, is_low, invites } = state.alert_kinds[alert.kind];
  const styles = {
    alert: true,
    grave: is_low,
    loud: alert.loud,
    notice: isNotice(alert, state),
    snoozed: alert.snoozed_until,
  };
  const invitation = invites
    ? [html("button", { class: "invitation", click: () => openEditor(invites) }, INVITATIONS[invites])]
    : [];
  return html(
    "section",
    {
      class: Object.entries(styles)
        .flatMap(([name, applies]) => (applies ? [name] : []))
        .join(" "),
      "data-kind": alert.kind,
    },
    html("strong", {}, styles.notice && styles.snoozed ? `${title} (seen)` : title),
    format.inUnit(cardText(alert, state)),
    ...invitation,
    html("div", {}, ...controls(alert, moment)),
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
  const first = shown.find((alert) => !(isNotice(alert, state) && alert.snoozed_until));
  return first && state.alert_kinds[first.kind].title;
}
