// The buttons that move the chart in time, the banner over the past, and the return to now.

import { shownAlerts } from "./alerts.js";
import { forgetTouch, touchedTime } from "./cursor.js";
import { $, $$, onForget } from "./dom.js";
import { chooseHours, goEarlier, goLater, goToDay, goToNow, periodName, resetPeriod } from "./period.js";

const IDLE_MS = 5 * 60_000;

const picker = $("#date", HTMLInputElement);
/** @type {Moment} */
let moment; // the gateway's state and time, as last shown
let usedMs = Date.now(); // by the wall clock, which goes on while a phone sleeps
/** @type {string[]} */
let ringing = [];
/** @type {string | undefined} */
let shownDate;

function noteUse() {
  usedMs = Date.now();
}

for (const use of ["pointerdown", "pointermove", "click", "keydown", "input", "wheel"]) {
  addEventListener(use, noteUse, { capture: true, passive: true });
}
for (const button of $$("#periods [data-hours]")) {
  button.addEventListener("click", () => chooseHours(Number(button.dataset.hours), touchedTime(), moment));
}
$("#earlier").addEventListener("click", () => goEarlier(moment));
$("#later").addEventListener("click", () => goLater(moment));
$("#to-now").addEventListener("click", () => {
  forgetTouch();
  goToNow();
});
// While a year is being typed, the field holds dates such as 0020-03-01.
picker.addEventListener("change", () => picker.value && picker.validity.valid && goToDay(picker.value, moment));
picker.addEventListener("blur", () => showPeriodControls(moment));

onForget(() => {
  resetPeriod();
  forgetTouch();
  picker.value = "";
});

// Whoever picks the phone up later, or is woken by it, expects to see the present.
/** @param {State} state */
export function returnToNowIfDue(state) {
  const loud = shownAlerts(state)
    .filter(({ loud, snoozed_until }) => loud && !snoozed_until)
    .map(({ id }) => id);
  const hasRung = loud.some((id) => !ringing.includes(id));
  if (hasRung && moment?.period.isPast) scrollTo(0, 0); // a day's lists lie far below the alert's card
  if (hasRung || Date.now() - usedMs > IDLE_MS) {
    resetPeriod();
    forgetTouch();
  }
  ringing = loud;
}

/** @param {Moment} latest */
export function showPeriodControls(latest) {
  moment = latest;
  const { period, format, nowS } = moment;
  $("main").classList.toggle("past", period.isPast);
  $("#looking-back").hidden = $("#later", HTMLButtonElement).disabled = !period.isPast;
  $("#shown-period").textContent = period.isPast ? periodName(moment) : "";
  for (const button of $$("#periods [data-hours]")) {
    button.setAttribute("aria-pressed", String(Number(button.dataset.hours) === period.hours));
  }
  // Setting either of these closes an open calendar on some phones, and disturbs typing.
  if (picker.max !== format.isoDate(nowS)) picker.max = format.isoDate(nowS);
  const date = format.isoDate(period.isPast ? period.fromS : nowS);
  if (picker.value !== date && (date !== shownDate || document.activeElement !== picker)) picker.value = date;
  shownDate = date;
}
