// Draws the whole page, whenever anything has changed.

import { showAlarm } from "./alarm.js";
import { showAlerts } from "./alerts.js";
import { showDiary } from "./diary.js";
import { $, $$, forgetPerson, onForget, recall, remember } from "./dom.js";
import { showEditor } from "./editor.js";
import { Format, MG_DL, MMOL_L } from "./format.js";
import { newsOf, showGlance } from "./glance.js";
import { showForecast, showKetones, showOutlook, showReading, showWhy } from "./glucose.js";
import { showLogBar } from "./log-bar.js";
import { isNightAtLogin, showLogin } from "./login.js";
import { showLost } from "./lost.js";
import { showNextStep } from "./next-step.js";
import { showOverview } from "./overview.js";
import { contactInSight, nameOf, shownContact, watched } from "./people.js";
import { shownPeriod } from "./period.js";
import { returnToNowIfDue, showPeriodControls } from "./period-controls.js";
import { showPinned } from "./pinned.js";
import { showRang } from "./rang.js";
import { showRecord } from "./record.js";
import { showReport } from "./report.js";
import { showSettings } from "./settings.js";
import { showSilence } from "./silence.js";
import { shownSpan } from "./span.js";
import { showTheme } from "./theme.js";
import { showTimeline } from "./timeline.js";
import { showWhatIf } from "./what-if.js";

// The present is drawn first, so that no fault in looking back can keep it from being shown.
const PRESENT = [
  showEditor,
  showLogBar,
  showSilence,
  showKetones,
  showForecast,
  showWhy,
  showOutlook,
  showRecord,
  showWhatIf,
];
const TIME_SHOWN = [showPeriodControls, showTimeline, showOverview, showRang, showDiary];
// Whatever is empty before anyone has been drawn is a place for a person's data.
const PLACES = $$("#person, main :empty, dialog :empty");

/** @type {{ contact?: Contact, hasState: boolean }} */
let drawn = { hasState: false };

/** @param {State} state */
const chosenUnit = (state) => /** @type {Unit | null} */ (recall("unit")) ?? state.unit;

// The page cannot simply be loaded again, as that would disarm the alarm just when it must sound.
onForget(() => {
  for (const dialog of $$("dialog", HTMLDialogElement)) dialog.close();
  for (const form of $$("main form, dialog form", HTMLFormElement)) form.reset();
  for (const place of PLACES) place.replaceChildren();
  scrollTo(0, 0);
});

/** @param {Contact} contact @returns {Present | undefined} */
function presentOf(contact) {
  const { state, isLost, nowS } = contact;
  if (!state) return undefined;
  const format = new Format(chosenUnit(state), state.zone, state.unit);
  return { state, contact, name: nameOf(state.person), isLost, nowS, format };
}

// Returns the words for the tab.
/** @param {Present} present */
function showHead(present) {
  const { state, name, format, isLost } = present;
  returnToNowIfDue(state);
  $("#person").textContent = name;
  $("#notice").textContent = state.notice;
  $("#notice").hidden = !state.notice;
  $("#unit").textContent = `⇄ ${format.unit}`;
  const words = [showAlerts(present), showReading(present)].filter(Boolean).join(" · ");
  return `${name && `${name}: `}${isLost ? "No contact" : words}`;
}

/** @param {Present} present */
function showBody(present) {
  showNextStep(present);
  showSettings(present);
  const period = shownPeriod(present);
  const moment = { ...present, period, span: shownSpan(present, period) };
  for (const showPart of [...PRESENT, ...TIME_SHOWN]) showPart(moment);
}

function show() {
  showAlarm(watched());
  const [contact, before] = [shownContact(), drawn];
  const everyone = new Map(watched().map((each) => [each, presentOf(each)]));
  const present = contact && everyone.get(contact);
  drawn = { contact, hasState: Boolean(present) };
  if (contact !== before.contact || (before.hasState && !present)) {
    forgetPerson();
    showReport(undefined);
  }
  for (const each of everyone.keys()) each.setShown(each === contact);
  const login = showLogin();
  const states = watched().flatMap(({ state }) => state ?? []);
  showTheme(states.length ? states.some(({ is_night }) => is_night) : isNightAtLogin());
  showLost(contactInSight());
  showGlance(everyone, contact);
  $("main").hidden = $("#unit").hidden = $("#ask-name").hidden = !present;
  showReport(present);
  // A tab has room for few words, so whoever is out of sight and needs attention comes first.
  const news = [...everyone].flatMap(([each, theirs]) => (each !== contact && newsOf(each, theirs)) || []);
  const own = present ? showHead(present) : contactInSight().isLost ? "No contact" : login;
  document.title = [...news.map(({ words }) => words), own, "glycast"].filter(Boolean).join(" · ");
  showPinned(
    [...everyone.values()].flatMap((each) => each ?? []),
    present,
  );
  if (present) showBody(present);
}

$("#unit").addEventListener("click", () => {
  const state = shownContact()?.state;
  if (state) remember("unit", chosenUnit(state) === MG_DL ? MMOL_L : MG_DL);
  show();
});

addEventListener("resize", show);
addEventListener("redraw", show);
document.addEventListener("visibilitychange", show);
setInterval(() => [contactInSight(), ...watched()].some(({ isLost }) => isLost) && show(), 1000);
show();
