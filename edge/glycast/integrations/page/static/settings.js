// The settings screen. It takes the place of the page's other cards, while the alerts stay on top and the alarm runs on.

import { $, html, onForget, redraw, write } from "./dom.js";
import { sentence } from "./format.js";
import { explain } from "./gateway.js";
import { backupSection } from "./settings-backup.js";
import { newPhoneSection } from "./settings-new-phone.js";
import { phoneList } from "./settings-phones.js";
import { alertSections, personSections } from "./settings-sections.js";
import { Visit } from "./settings-visit.js";

/** @type {Present | undefined} */
let present;
/** @type {Visit | undefined} */
let visit;
/** @type {SettingsPart[]} */
let parts = [];

/** @param {string} className @param {(screen: SettingsScreen) => string} words @returns {SettingsPart} */
function line(className, words) {
  const element = html("p", { class: className });
  return { element, show: (screen) => write(element, words(screen)) };
}

/** @param {string} title @returns {SettingsPart} */
const heading = (title) => ({ element: html("h3", {}, title), show() {} });

/** @param {SettingsScreen} screen */
const switchedOff = ({ switched_off }) =>
  switched_off.length ? `Switched off in the settings file, so never raised: ${switched_off.join(", ")}.` : "";

/** @param {Visit} opened @param {SettingsScreen} screen */
const partsOf = (opened, screen) => [
  line("caution", ({ why_read_only }) => why_read_only),
  heading("Alerts"),
  ...alertSections(opened, screen),
  line("caution", switchedOff),
  heading("Phones"),
  phoneList(opened),
  newPhoneSection(opened, screen),
  heading("More"),
  ...personSections(opened, screen),
  backupSection(opened, screen),
];

function draw() {
  if (!visit) return;
  const { screen, failure } = visit;
  const trouble = screen ? "These settings may be out of date" : "The settings cannot be shown";
  write(
    $("#settings-status"),
    failure ? `${trouble}. ${sentence(explain(failure).split(";")[0])}.` : screen ? "" : "One moment…",
  );
  if (!screen) return;
  if (!parts.length) {
    parts = partsOf(visit, screen);
    $("#settings-parts").replaceChildren(...parts.map(({ element }) => element));
  }
  for (const part of parts) part.show(screen);
}

/** @param {Present} whose */
function open({ contact, name }) {
  visit = new Visit(contact, name, draw);
  $("#settings h2").textContent = name ? `${name}'s settings` : "Settings";
  $("#settings").hidden = false;
  document.body.classList.add("in-settings");
  draw();
  visit.follow();
  scrollTo(0, 0);
  $("#close-settings").focus({ preventScroll: true });
}

// Nothing of a visit outlasts it: not what was typed, nor a new topic, nor the right to change anything.
function close() {
  if (!visit) return;
  visit.isOver = true;
  [visit, parts] = [undefined, []];
  for (const part of ["#settings h2", "#settings-status", "#settings-parts"]) $(part).replaceChildren();
  $("#settings").hidden = true;
  document.body.classList.remove("in-settings");
}

/** @param {Present} now */
export function showSettings(now) {
  present = now;
}

onForget(() => {
  present = undefined;
  close();
});

// The screen has its own step in the browser's history. Otherwise a phone's back button would leave the page, and
// silence its alarm.
$("#open-settings").addEventListener("click", () => {
  if (!present || visit) return;
  history.pushState(null, "");
  open(present);
});
$("#close-settings").addEventListener("click", () => history.back());
addEventListener("popstate", () => {
  if (!visit) return;
  close();
  redraw(); // the charts had no width while they were hidden
  scrollTo(0, 0);
  $("#open-settings").focus({ preventScroll: true });
});
