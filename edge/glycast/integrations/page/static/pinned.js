// An alert stays in sight. When its card is scrolled away or lies under a form, a strip at the top stands in for it.

import { isNotice, shownAlerts, toneOf } from "./alerts.js";
import { $, $$, html, onForget, update } from "./dom.js";
import { trouble } from "./glance.js";
import { outcomeLines } from "./outcome.js";
import { choose, nameOf, shownContact, watched } from "./people.js";
import { placeOf, snoozeButton, snoozeLength } from "./snoozes.js";

const TITLE_PX = 36; // a card is in sight while this much of its top is

/** @type {Present[]} */
let everyone = [];
/** @type {Present | undefined} */
let onScreen;

/** @param {Present} present @param {ActiveAlert} alert @param {number} topPx */
function isInSight(present, { kind }, topPx) {
  const card = document.querySelector(present === onScreen ? `#alerts [data-kind="${kind}"]` : "#people");
  const box = card?.getBoundingClientRect();
  return Boolean(box?.height && box.top >= topPx - TITLE_PX / 2 && box.top + TITLE_PX <= innerHeight);
}

/** @param {Present} present @param {ActiveAlert} alert @param {boolean} isInForm */
function strip(present, alert, isInForm) {
  const { name, state } = present;
  const { title, snoozes_min } = state.alert_kinds[alert.kind];
  const words = `${name && `${name}: `}${title}${alert.snoozed_until ? " (snoozed)" : ""}`;
  const isOwn = present === onScreen;
  const show = () =>
    isOwn ? $(`#alerts [data-kind="${alert.kind}"]`).scrollIntoView({ block: "center" }) : choose(state.person);
  // Showing the card would close the form and lose what was typed, so there the strip can snooze by itself.
  const canSnooze = isOwn && !alert.snoozed_until;
  const button = isInForm
    ? canSnooze && snoozeButton(alert, present, `Snooze ${snoozeLength(snoozes_min[0])}`, snoozes_min[0])
    : html("button", { click: show }, "Show");
  const outcome = isInForm && isOwn ? outcomeLines(placeOf(alert), present) : [];
  const attributes = { class: `strip ${toneOf(alert, state)}`, "data-key": `${state.person} ${alert.kind}` };
  return html(
    "div",
    attributes,
    html("b", isInForm ? { role: "alert" } : {}, words),
    ...(button ? [button] : []),
    ...outcome,
  );
}

// Someone off the screen about whom the page can tell nothing. If the whole gateway is lost, its banner says so.
/** @param {boolean} isInForm @param {number} topPx */
function unseenStrips(isInForm, topPx) {
  const areTilesInSight = !isInForm && $("#people").getBoundingClientRect().top >= topPx - TITLE_PX / 2;
  const unseen = watched().filter((contact) => contact !== shownContact() && trouble(contact));
  if (areTilesInSight || onScreen?.isLost) return [];
  return unseen.map((contact) =>
    html(
      "div",
      { class: "strip grave", "data-key": contact.person },
      html("b", {}, `${nameOf(contact.person)}: ${trouble(contact)}`),
      ...(isInForm ? [] : [html("button", { click: () => choose(contact.person) }, "Show")]),
    ),
  );
}

function draw() {
  const dialog = $$("dialog[open]").at(-1);
  const topPx = Math.max($("#lost").getBoundingClientRect().bottom, 0);
  const strips = everyone.flatMap((present) => {
    const alerts = shownAlerts(present.state).filter((alert) => !isNotice(alert, present.state));
    const first = alerts.find(({ loud, snoozed_until }) => loud && !snoozed_until) ?? alerts[0];
    return first && (dialog || !isInSight(present, first, topPx)) ? [strip(present, first, Boolean(dialog))] : [];
  });
  const pinned = $("#pinned");
  // A form lies over the whole page, and only what is inside it can be seen and tapped.
  if (pinned.parentElement !== (dialog ?? document.body)) (dialog ?? document.body).prepend(pinned);
  if (pinned.style.top !== `${dialog ? 0 : topPx}px`) pinned.style.top = `${dialog ? 0 : topPx}px`;
  update(pinned, [...strips, ...unseenStrips(Boolean(dialog), topPx)]);
}

onForget(() => {
  [everyone, onScreen] = [[], undefined];
  draw();
});
addEventListener("scroll", draw, { passive: true });
new MutationObserver(draw).observe(document.body, { subtree: true, attributeFilter: ["open"] });

/** @param {Present[]} presents @param {Present | undefined} shown */
export function showPinned(presents, shown) {
  [everyone, onScreen] = [presents, shown];
  draw();
}
