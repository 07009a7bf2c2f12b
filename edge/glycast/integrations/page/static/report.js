// The glucose report. It takes the place of the page's other cards, while the alerts stay on top and the alarm runs on.

import { $, $$ } from "./dom.js";
import { sentence } from "./format.js";
import { explain } from "./gateway.js";

const ANSWER_MS = 130000; // a little longer than the gateway allows itself
// In a shadow root, the report's style and the page's leave each other alone, and only the colours pass through.
const sheets = $("#report-sheets").attachShadow({ mode: "open" });

/** @type {{ days: number, unit?: Unit, contact?: Contact }} */
let wanted = { days: 14 };
/** @type {{ name: string, address: string } | null} */
let shown = null; // the name and the address of the file on view
let isMaking = false;

const isOpen = () => document.body.classList.contains("reporting");

function clear() {
  if (shown) URL.revokeObjectURL(shown.address);
  shown = null;
  sheets.replaceChildren();
}

// This is the only markup that the page takes in. The gateway has escaped the person's own text in it, and the page's
// Content-Security-Policy allows it one style and no script.
/** @param {string} text */
function display(text) {
  const { content } = Object.assign(document.createElement("template"), { innerHTML: text });
  const name = `${$("title", Element, content).textContent.replace(/[ ,]+/g, "-")}.html`;
  sheets.replaceChildren($("style", Element, content), $(".report", Element, content));
  shown = { name, address: URL.createObjectURL(new Blob([text], { type: "text/html" })) };
}

function showControls(problem = "") {
  for (const button of $$("#report [data-days]")) {
    button.setAttribute("aria-pressed", String(Number(button.dataset.days) === wanted.days));
  }
  $("#print-report", HTMLButtonElement).disabled = $("#save-report", HTMLButtonElement).disabled = !shown;
  $("#report-status").textContent = isMaking ? "Making the report…" : "";
  $("#report .error").textContent = problem;
}

// The gateway makes one report at a time, so a choice that is made meanwhile waits for the one in hand.
async function make() {
  clear();
  if (isMaking) return showControls();
  let problem = "";
  isMaking = true;
  showControls();
  while (isOpen() && wanted.contact && !shown && !problem) {
    const asked = wanted;
    try {
      const text = await wanted.contact.askForText(`report?days=${asked.days}&unit=${asked.unit}`, ANSWER_MS);
      if (isOpen() && asked === wanted) display(text);
    } catch (error) {
      problem = sentence(explain(error));
    }
  }
  isMaking = false;
  showControls(problem);
}

/** @param {boolean} open */
function setOpen(open) {
  document.body.classList.toggle("reporting", open);
  $("#report").hidden = !open;
  if (open) make();
  else clear();
  scrollTo(0, 0);
  $(open ? "#close-report" : "#open-report").focus({ preventScroll: true });
}

// There is no `present` while the page may show nothing, as when it needs the password.
/** @param {Present | undefined} present */
export function showReport(present) {
  const [unit, contact] = [present?.format.unit, present?.contact];
  if (unit === wanted.unit && contact === wanted.contact) return;
  wanted = { ...wanted, unit, contact };
  if (isOpen()) setOpen(Boolean(unit));
}

// The report has its own step in the browser's history. Otherwise a phone's back button would leave the page, and
// silence its alarm.
$("#open-report").addEventListener("click", () => {
  history.pushState(null, "");
  setOpen(true);
});
$("#close-report").addEventListener("click", () => history.back());
addEventListener("popstate", () => {
  if (!isOpen()) return;
  setOpen(false);
  dispatchEvent(new Event("resize")); // the charts had no width while they were hidden
});
for (const button of $$("#report [data-days]")) {
  button.addEventListener("click", () => {
    const days = Number(button.dataset.days);
    if (days !== wanted.days) wanted = { ...wanted, days };
    make();
  });
}
$("#print-report").addEventListener("click", () => print());
$("#save-report").addEventListener("click", () => {
  if (shown) Object.assign(document.createElement("a"), { href: shown.address, download: shown.name }).click();
});
