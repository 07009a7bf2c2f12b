// The time on the chart that a finger, the mouse or the keyboard points at.

import { $, redraw } from "./dom.js";
import { HOUR_S } from "./format.js";

const SNAP_PX = 14;
const SLIDE_PX = 8; // a finger that has moved less sideways may yet be scrolling the page
const FREE_STEP_S = 300;

const chart = $("#chart");
/** @type {{ scale: Scale, fromS: number, untilS: number, nowS: number, readingsS: number[], marksS: number[] }} */
let drawn; // the chart's scale, its span, and the times of its readings and marks
/** @type {number | undefined} */
let touchedS; // stays until it is dismissed
/** @type {number | undefined} */
let hoveredS; // lasts while the mouse is over the chart
/** @type {number | undefined} */
let pressedX;

export const touchedTime = () => touchedS;
export const hoveredTime = () => hoveredS;

export function forgetTouch() {
  touchedS = hoveredS = undefined;
}

/** @param {number | undefined} timeS */
export function touch(timeS) {
  [touchedS, hoveredS] = [timeS, undefined];
  redraw();
}

// A time that has left the chart is let go, or the words under it would describe something out of sight.
/** @param {typeof drawn} latest */
export function pointAt(latest) {
  drawn = latest;
  if (touchedS !== undefined && (touchedS < drawn.fromS || touchedS > drawn.untilS)) touchedS = undefined;
}

/** @param {number[]} times @param {number} timeS */
const closest = (times, timeS) =>
  times.reduce((best, each) => (Math.abs(each - timeS) < Math.abs(best - timeS) ? each : best), Infinity);

// Under the plot, a finger means a mark, although a reading is nearly always closer.
/** @param {PointerEvent} event */
function timeUnder({ clientX, clientY }) {
  const { scale, fromS, untilS, readingsS, marksS } = drawn;
  const box = chart.getBoundingClientRect();
  const timeS = Math.min(Math.max(scale.timeAt(clientX - box.left), fromS), untilS);
  const choices = clientY - box.top > scale.floor ? [marksS, readingsS] : [readingsS, marksS];
  const near = choices
    .map((times) => closest(times, timeS))
    .find((each) => Math.abs(scale.x(each) - scale.x(timeS)) <= SNAP_PX);
  return near ?? Math.min(Math.max(FREE_STEP_S * Math.round(timeS / FREE_STEP_S), fromS), untilS);
}

// Nothing here prevents a default, and the stylesheet leaves vertical swipes to the browser, so the page still scrolls.
chart.addEventListener("pointerdown", (event) => {
  pressedX = event.clientX;
});
chart.addEventListener("pointercancel", () => {
  pressedX = undefined;
});
chart.addEventListener("pointerup", (event) => {
  if (pressedX !== undefined) touch(timeUnder(event));
  pressedX = undefined;
});
chart.addEventListener("pointermove", (event) => {
  const timeS = timeUnder(event);
  if (pressedX === undefined) {
    if (event.pointerType !== "mouse" || timeS === hoveredS) return;
    hoveredS = timeS;
    redraw();
  } else if (Math.abs(event.clientX - pressedX) > SLIDE_PX) {
    pressedX = Infinity; // from here on, every move counts
    if (timeS !== touchedS) touch(timeS);
  }
});
chart.addEventListener("pointerleave", () => {
  hoveredS = pressedX = undefined;
  redraw();
});

chart.addEventListener("keydown", (event) => {
  const stops = [...drawn.readingsS, ...drawn.marksS].sort((one, other) => one - other);
  const newest = stops.findLast((each) => each <= drawn.nowS);
  /** @param {number} timeS */
  const before = (timeS) => stops.findLast((each) => each < timeS) ?? stops[0];
  /** @param {number} timeS */
  const after = (timeS) => stops.find((each) => each > timeS) ?? stops.at(-1);
  /** @type {Record<string, () => number | undefined>} */
  const moves = {
    ArrowLeft: () => (touchedS ? before(touchedS) : newest),
    ArrowRight: () => (touchedS ? after(touchedS) : stops[0]),
    PageUp: () => (touchedS ? before(touchedS - HOUR_S + 1) : newest),
    PageDown: () => (touchedS ? after(touchedS + HOUR_S - 1) : stops[0]),
    Home: () => stops[0],
    End: () => newest,
    Escape: () => undefined,
  };
  if (!(event.key in moves) || event.altKey || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  touch(moves[event.key]());
});
$("#point button").addEventListener("click", () => touch(undefined));
