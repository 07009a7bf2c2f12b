// The buttons at the foot of the page, which open the form or log a usual meal in one tap.

import { deleteEntry } from "./deleting.js";
import { $, $$ } from "./dom.js";
import { openEditor } from "./editor.js";
import { described } from "./entries.js";
import { attempt } from "./outcome.js";
import { goToNow } from "./period.js";
import { giveReceipt, showReceipt } from "./receipt.js";

const LATELY_S = 15 * 60; // the gateway takes a further tap within this time for the same meal

/** @type {Moment} */
let moment; // the gateway's state and time, as last shown

// A phone has room for the everyday kinds only, so the others are behind one more button.
/** @param {boolean} isOffered */
function offerMore(isOffered) {
  $("#log").classList.toggle("open", isOffered);
  $("#log-more").setAttribute("aria-expanded", String(isOffered));
}

/** @param {Present} present */
const usualMeal = ({ state }) =>
  state.entries.findLast(({ is_usual_meal, time_s }) => is_usual_meal && Math.abs(state.now_s - time_s) <= LATELY_S);

function logUsualMeal() {
  const { contact } = moment;
  goToNow();
  offerMore(false);
  giveReceipt({ words: "Ate as usual:", place: "usual meal", isOnlyOutcome: true });
  attempt("usual meal", {
    send: () => contact.ask("usual-meal", {}),
    isShown: (present) => Boolean(usualMeal(present)),
    done: (answer) => {
      const meal = answer?.entry ?? usualMeal(moment);
      if (!meal) return;
      const effect = moment.state.forecast?.assumed_carbs_g
        ? "The forecast already assumes a meal with the dose."
        : "It adds no carbs to the forecast.";
      const words = `Logged: ${described(meal, moment)}. ${effect}`;
      giveReceipt({ words, undo: (place) => deleteEntry(contact, place, meal) });
    },
  });
}

$("#log-more").addEventListener("click", () => offerMore(!$("#log").classList.contains("open")));
$("#log-usual-meal").addEventListener("click", logUsualMeal);
for (const button of $$("#log [data-kind]")) {
  button.addEventListener("click", () => {
    offerMore(false);
    openEditor(button.dataset.kind ?? "");
  });
}

/** @param {Moment} latest */
export function showLogBar(latest) {
  moment = latest;
  for (const button of $$("#log > div button", HTMLButtonElement)) button.disabled = moment.isLost;
  showReceipt(moment);
}
