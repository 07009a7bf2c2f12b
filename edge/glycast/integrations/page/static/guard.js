// A tap counts only on a control that was there to be aimed at. One that has just appeared, moved, changed its words,
// been uncovered or been tapped takes no tap for a moment. So the second half of a double tap does nothing, whatever
// the first half, a slow answer or a new alert has put under the finger.
//
// It covers every control of a page that imports it, and controls need do nothing. One that is meant to be tapped
// quickly again says so with `data-repeats`. Keys are never held back, and no screen reader's gesture is this quick.

const PICKERS = "select, [type=date], [type=datetime-local], [type=time]"; // working one may take several quick taps
const SWITCHES = "[type=checkbox], [type=radio]";
const CONTROLS = `button, a[href], summary, ${PICKERS}, ${SWITCHES}, label:has(${SWITCHES})`;
const HOLD_MS = 800; // a sleepy double tap can take well over the half second that systems allow. --hold-ms changes it
const STILL_PX = 12; // a control that moves less than this is still under a finger that aimed at it

/** @typedef {{ element: HTMLElement, meaning: string, box: DOMRect, hold?: Animation }} Control */

/** @type {Control[]} */
let controls = [];

// The page draws many controls anew with each answer, so one is known by what it says and what it is about.
/** @param {HTMLElement} element */
function meaningOf(element) {
  const subject = element.parentElement?.closest("[data-kind], [data-key]");
  return JSON.stringify([
    [element.id, element.textContent, element.getAttribute("aria-label"), element.getAttribute("aria-expanded")],
    [element.matches(":disabled"), { ...element.dataset }, subject instanceof HTMLElement && { ...subject.dataset }],
  ]);
}

/** @returns {Control[]} */
function inReach() {
  const reach = [...document.querySelectorAll("dialog[open]")].at(-1) ?? document;
  return [...reach.querySelectorAll(CONTROLS)]
    .filter((element) => element instanceof HTMLElement)
    .filter((element) => element.checkVisibility?.() ?? element.getClientRects().length)
    .map((element) => ({ element, meaning: meaningOf(element), box: element.getBoundingClientRect() }));
}

/** @param {Control} control */
const isHeld = ({ hold }) => Boolean(hold && hold.playState === "running");

// An animation leaves the markup as it is, and ends by itself even if this script has stopped.
/** @param {Control} control @param {{ isRefusing?: boolean, heldMs?: number }} [how] */
function hold(control, { isRefusing = false, heldMs = 0 } = {}) {
  const durationMs = Number(document.documentElement.style.getPropertyValue("--hold-ms") || HOLD_MS);
  const style = { pointerEvents: "none", ...(isRefusing && { opacity: 0.5 }) };
  control.hold?.cancel();
  control.hold = control.element.animate([style, style], durationMs);
  control.hold.currentTime = heldMs;
}

/** @param {DOMRect} box @param {DOMRect} other */
const isStill = (box, other) => Math.abs(box.x - other.x) < STILL_PX && Math.abs(box.y - other.y) < STILL_PX;

/** @param {DOMRect} box @param {{ left: number, right: number, top: number, bottom: number }} other */
const overlaps = (box, { left, right, top, bottom }) =>
  box.left < right && left < box.right && box.top < bottom && top < box.bottom;

function holdWhatChanged() {
  const gone = new Set(controls);
  const before = controls;
  controls = inReach();
  for (const control of controls) {
    const same = before.find(
      (old) => gone.has(old) && old.meaning === control.meaning && isStill(old.box, control.box),
    );
    if (!same) hold(control);
    else if (same.element === control.element) control.hold = same.hold;
    else if (isHeld(same)) hold(control, { heldMs: Number(same.hold?.currentTime) });
    if (same) gone.delete(same);
  }
  for (const { box } of gone) for (const control of controls) if (overlaps(control.box, box)) hold(control);
}

new MutationObserver(holdWhatChanged).observe(document.body, {
  subtree: true,
  childList: true,
  characterData: true,
  attributes: true,
});
addEventListener("resize", holdWhatChanged);
// The person's own scrolling surprises nobody. The page's scrolling has been seen before this event comes.
function followScrolling() {
  for (const control of controls) control.box = control.element.getBoundingClientRect();
}

addEventListener("scroll", followScrolling, { capture: true, passive: true });

// Each tap that is held back begins the wait anew, so that drumming on one spot never gets through. The control dims.
addEventListener(
  "pointerdown",
  ({ clientX: x, clientY: y }) => {
    followScrolling();
    const touched = controls.filter(({ box }) => overlaps(box, { left: x, right: x, top: y, bottom: y }));
    for (const control of touched.filter(isHeld)) hold(control, { isRefusing: true });
  },
  { capture: true },
);
addEventListener(
  "click",
  (event) => {
    const element = event.target instanceof Element && event.target.closest(CONTROLS);
    const control = controls.find((each) => each.element === element);
    if (!control || !event.detail) return; // a click that a key made has no detail
    if (isHeld(control)) {
      // Older browsers cannot animate pointer-events, and deliver the tap all the same.
      event.preventDefault();
      event.stopImmediatePropagation();
    } else if (!control.element.matches(`[data-repeats], ${PICKERS}`)) hold(control);
  },
  { capture: true },
);
addEventListener("click", holdWhatChanged); // the tap may have scrolled the page
holdWhatChanged();
