// The line over the log buttons, which says what was just logged or deleted, and offers to take it back.

import { $, html, onForget, redraw, update } from "./dom.js";
import { dropOutcome, outcomeLines } from "./outcome.js";

const SHOWN_MS = 10_000;
const UNDOABLE_MS = 30_000;

/** @typedef {{ words: string, place?: string, isOnlyOutcome?: boolean, undo?: (place: string) => void }} Receipt */

/** @type {(Receipt & { place: string, untilMs: number }) | undefined} */
let receipt;

onForget(() => {
  receipt = undefined;
});

// With a `place`, it also tells how the action of that place goes, and stays for as long as that is open.
/** @param {Receipt} given */
export function giveReceipt(given) {
  dropOutcome("receipt");
  receipt = { place: "receipt", ...given, untilMs: Date.now() + (given.undo ? UNDOABLE_MS : SHOWN_MS) };
  redraw();
}

/** @param {Present} present */
export function showReceipt(present) {
  const outcome = receipt ? outcomeLines(receipt.place, present) : [];
  if (!receipt || (!outcome.length && (Date.now() > receipt.untilMs || receipt.isOnlyOutcome))) {
    return update($("#receipt"), []);
  }
  const { words, undo, place, untilMs } = receipt;
  const close = () => {
    receipt = undefined;
    redraw();
  };
  update($("#receipt"), [
    html("span", {}, words),
    ...(undo ? [html("button", { "data-key": untilMs, click: () => undo(place) }, "Undo")] : []),
    html("button", { "aria-label": "Close", click: close }, "×"),
    ...outcome,
  ]);
}
