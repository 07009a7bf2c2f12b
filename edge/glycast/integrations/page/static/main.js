import { showAlarm } from "./alarm.js";
import { showAlerts } from "./alerts.js";
import { showDiary } from "./diary.js";
import { $, $$, forgetPerson, onForget, recall, remember } from "./dom.js";
import { showEditor } from "./editor.js";
import { duration, Format, MG_DL, MMOL_L, sentence } from "./format.js";
import { Contact, explain } from "./gateway.js";
import { showForecast, showKetones, showOutlook, showReading, showWhy } from "./glucose.js";
import { showOverview } from "./overview.js";
import { shownPeriod } from "./period.js";
import { returnToNowIfDue, showPeriodControls } from "./period-controls.js";
import { showRang } from "./rang.js";
import { showRecord } from "./record.js";
import { showReport } from "./report.js";
import { showSilence } from "./silence.js";
import { shownSpan } from "./span.js";
import { showTimeline } from "./timeline.js";
import { showWhatIf } from "./what-if.js";

const THEMES = ["auto", "night", "dark", "light"];
// The present is drawn first, so that no fault in looking back can keep it from being shown.
const PRESENT = [showEditor, showSilence, showKetones, showForecast, showWhy, showOutlook, showRecord, showWhatIf];
const TIME_SHOWN = [showPeriodControls, showTimeline, showOverview, showRang, showDiary];
const contact = new Contact();
const systemIsDark = matchMedia("(prefers-color-scheme: dark)");

const chosenTheme = () => recall("theme") ?? "auto";
/** @param {State} state */
const chosenUnit = (state) => /** @type {Unit | null} */ (recall("unit")) ?? state.unit;

function showTheme() {
  const automatic = contact.state?.is_night ? "night" : systemIsDark.matches ? "dark" : "light";
  document.documentElement.dataset.theme = chosenTheme() === "auto" ? automatic : chosenTheme();
  $("#theme").textContent = `◐ ${sentence(chosenTheme())}`;
}

function showContact() {
  const { state, isLost, isOutdated, needsPassword, silentS } = contact;
  const since = state ? `Nothing heard for ${silentS < 60 ? "some seconds" : duration(silentS)}. ` : "";
  document.body.classList.toggle("lost", isLost);
  $("#lost").hidden = !isLost;
  const why = isOutdated ? "glycast has been updated, so reload this page. " : since;
  $("#lost-detail").textContent =
    `${why}This page is out of date and can show no new alert. Check your sensor or meter.`;
  $("#login").hidden = !needsPassword;
  $("main").hidden = $("#unit").hidden = $("#ask-name").hidden = !state;
  if (isLost || !state) document.title = isLost ? "No contact · glycast" : "glycast";
}

// The page cannot simply be loaded again, as that would disarm the alarm just when it must sound.
onForget(() => {
  for (const dialog of $$("dialog", HTMLDialogElement)) dialog.close();
  for (const part of $$("#person, [data-past]")) part.replaceChildren();
});

/** @param {State} state @returns {Present} */
function presentOf(state) {
  const format = new Format(chosenUnit(state), state.zone, state.unit);
  const name = state.person === "me" ? "" : sentence(state.person);
  return { state, contact, name, isLost: contact.isLost, nowS: contact.nowS, format };
}

function show() {
  showTheme();
  showContact();
  showAlarm(contact);
  const { state, isLost } = contact;
  const present = state ? presentOf(state) : undefined;
  showReport(present);
  returnToNowIfDue(state);
  if (!state || !present) return forgetPerson();
  $("#person").textContent = state.person;
  $("#notice").textContent = state.notice;
  $("#notice").hidden = !state.notice;
  $("#unit").textContent = `⇄ ${present.format.unit}`;
  const headline = [showAlerts(present), showReading(present), "glycast"].filter(Boolean).join(" · ");
  if (!isLost) document.title = headline;
  const period = shownPeriod(present);
  const moment = { ...present, period, span: shownSpan(present, period) };
  for (const showPart of [...PRESENT, ...TIME_SHOWN]) showPart(moment);
}

$("#unit").addEventListener("click", () => {
  if (contact.state) remember("unit", chosenUnit(contact.state) === MG_DL ? MMOL_L : MG_DL);
  show();
});
$("#theme").addEventListener("click", () => {
  remember("theme", THEMES[(THEMES.indexOf(chosenTheme()) + 1) % THEMES.length]);
  showTheme();
});
$("#login").addEventListener("submit", async (event) => {
  event.preventDefault();
  try {
    remember("token", (await contact.ask("login", { password: $("#login input", HTMLInputElement).value })).token);
    $("#login", HTMLFormElement).reset();
    $("#login .error").textContent = "";
    if (contact.needsPassword) contact.follow(show);
  } catch (error) {
    $("#login .error").textContent = sentence(explain(error));
  }
});

addEventListener("resize", show);
addEventListener("redraw", show);
document.addEventListener("visibilitychange", show);
setInterval(() => contact.isLost && show(), 1000);
show();
contact.follow(show);
