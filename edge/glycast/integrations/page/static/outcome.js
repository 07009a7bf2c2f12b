// How an action went, told beside the button that began it. A lost answer is no refusal: the action may have taken
// effect, so it is called unknown until the gateway's state tells.

import { html, onForget, redraw } from "./dom.js";
import { sentence } from "./format.js";
import { Refused } from "./gateway.js";

const SLOW_MS = 700; // a quicker answer needs no word while it is on its way
const READ_MS = 60_000; // how long a failure is shown, except in a form, which holds it until it is changed or closed
const STATES_TO_TELL = 2; // the first state after a failure may have been asked for before it
const WORDS = {
  sent: "",
  slow: "Sending…",
  unknown: "No answer from the gateway. This may or may not have taken effect.",
  missing: "The gateway does not show this change. Try again.",
};

/**
 * @template Answer
 * @typedef {object} Action
 * @property {() => Promise<Answer>} send Sending again must do no harm.
 * @property {(present: Present) => boolean} isShown Whether the page's state shows that it has taken effect.
 * @property {(answer?: Answer) => void} [done] Called once, with no answer if the state was the first to tell.
 * @property {boolean} [isInForm]
 */

/**
 * @typedef {object} Outcome
 * @property {keyof typeof WORDS | "refused"} stage
 * @property {string} reason
 * @property {Set<State>} states Those that have been seen since the answer failed to come.
 * @property {number} failedMs
 * @property {Omit<Action<never>, "send">} action
 */

/** @type {Map<string, Outcome>} */
const outcomes = new Map(); // by the name of the place where each is shown

onForget(() => outcomes.clear());

/** @param {string} place */
export const dropOutcome = (place) => outcomes.delete(place);

/** @param {string} place */
export const isOnItsWay = (place) => ["sent", "slow"].includes(outcomes.get(place)?.stage ?? "");

/** @param {string} place */
export const isUnsettled = (place) => isOnItsWay(place) || outcomes.get(place)?.stage === "unknown";

/** @template Answer @param {string} place @param {Action<Answer>} action */
export async function attempt(place, action) {
  /** @type {Outcome} */
  const outcome = { stage: "sent", reason: "", states: new Set(), failedMs: Infinity, action };
  outcomes.set(place, outcome);
  const timer = setTimeout(() => {
    outcome.stage = "slow";
    redraw();
  }, SLOW_MS);
  const sending = action.send().finally(() => clearTimeout(timer));
  redraw();
  await sending.then(
    (answer) => outcomes.get(place) === outcome && outcomes.delete(place) && action.done?.(answer),
    (error) => {
      // After a fault of the gateway's own, part of the action may have been done.
      if (error instanceof Refused && error.status < 500) {
        [outcome.stage, outcome.reason, outcome.failedMs] = ["refused", error.message, Date.now()];
      } else outcome.stage = "unknown";
    },
  );
  redraw();
}

/** @param {Present} present */
function follow(present) {
  for (const [place, outcome] of outcomes) {
    const { stage, states, action } = outcome;
    if (stage === "sent") continue;
    if (stage !== "refused" && action.isShown(present)) {
      outcomes.delete(place);
      queueMicrotask(() => action.done?.()); // the page is being drawn just now
    } else if (stage === "unknown" && !present.isLost && states.add(present.state).size > STATES_TO_TELL) {
      [outcome.stage, outcome.failedMs] = ["missing", Date.now()];
    } else if (!action.isInForm && Date.now() - outcome.failedMs > READ_MS) outcomes.delete(place);
  }
}

// It is empty while there is nothing to tell.
/** @param {string} place @param {Present} present */
export function outcomeWords(place, present) {
  follow(present);
  const { stage = "sent", reason = "", action } = outcomes.get(place) ?? {};
  if (stage !== "refused") return WORDS[stage];
  return action?.isInForm ? sentence(reason) : `Not done: ${reason}`;
}

/** @param {string} place @param {Present} present */
export function outcomeLines(place, present) {
  const words = outcomeWords(place, present);
  return words ? [html("p", { class: "result", role: "alert" }, words)] : [];
}
