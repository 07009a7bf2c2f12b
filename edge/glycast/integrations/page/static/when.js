// The time of the entry in the form. One moment is kept, and "minutes ago", the date field and the words under them
// all show it. That moment is what is saved, whatever this phone's clock or zone, and however long the form was open.

import { $, html, update, write } from "./dom.js";
import { ago, Format, HOUR_S, phoneZone, zoneWords } from "./format.js";

const minutesAgo = $("#editor [name=ago]", HTMLInputElement);
const clockTime = $("#editor [name=when]", HTMLInputElement);

/** @type {Present} */
let present;
let timeS = 0;
let isNow = false; // it goes along with the clock until an amount or a time is given
let isSet = false; // whether the person has given a time
let lastsMin = 0;
/** @type {Map<HTMLInputElement, string>} */
const shown = new Map(); // what each field last stood for. A field is written only when that changes, not amid typing

// The gateway's own word is at most a few seconds old, and cannot lie ahead of it.
const nowS = () => Math.floor(present.isLost ? present.nowS : present.state.now_s);

/** @param {string} zone */
const zoneName = (zone) => `${zoneWords(zone.slice(zone.lastIndexOf("/") + 1))} time`;

// The moments at which the person's clocks show this. There are two when they go back, and none when they skip it.
/** @param {string} dateAndClock */
function momentsOf(dateAndClock) {
  const { format } = present;
  const asUtcS = (/** @type {string} */ text) => Date.parse(`${text}Z`) / 1000;
  const wallS = asUtcS(dateAndClock);
  if (Number.isNaN(wallS)) return [];
  const offsetsS = [wallS - 24 * HOUR_S, wallS + 24 * HOUR_S].map((nearS) => asUtcS(format.forInput(nearS)) - nearS);
  const moments = [...new Set(offsetsS)].map((offsetS) => wallS - offsetS);
  return moments.filter((each) => format.forInput(each) === dateAndClock);
}

const fieldValues = () =>
  new Map([
    [minutesAgo, String(Math.trunc((nowS() - timeS) / 60))],
    [clockTime, present.format.forInput(timeS)],
  ]);

/** @param {number} chosenS @param {HTMLInputElement} [typedIn] */
function set(chosenS, typedIn) {
  [timeS, isNow, isSet] = [chosenS, false, true];
  shown.clear();
  if (typedIn) shown.set(typedIn, fieldValues().get(typedIn) ?? "");
  showWhen(present);
}

minutesAgo.addEventListener("input", () => {
  const isNumber = /^\d{0,4}$/.test(minutesAgo.value.trim());
  minutesAgo.setCustomValidity(isNumber ? "" : "Type the minutes as a whole number.");
  if (isNumber) set(nowS() - 60 * Number(minutesAgo.value), minutesAgo);
});
minutesAgo.addEventListener("focus", () => minutesAgo.select()); // so that a new number replaces the old
clockTime.addEventListener("input", () => {
  const moments = momentsOf(clockTime.value);
  clockTime.setCustomValidity(
    moments.length || !clockTime.value ? "" : "The clocks skipped that time. Choose another.",
  );
  if (moments.length) set(moments.findLast((each) => each <= nowS()) ?? moments[0], clockTime);
});

/** @param {string} label @param {() => number} chosenS */
function shortcut(label, chosenS) {
  const click = () => {
    set(chosenS());
    clockTime.form?.dispatchEvent(new Event("input"));
  };
  return html("button", { type: "button", click }, label);
}

/** @param {Present} latest @param {number} [entryS] The time of the entry that is being corrected. */
export function beginWhen(latest, entryS) {
  present = latest;
  [timeS, isNow, isSet, lastsMin] = [entryS ?? nowS(), entryS === undefined, false, 0];
  shown.clear();
}

// Whoever types an amount is logging what has just happened, even if they tap Save only an hour later.
export function stopClock() {
  isNow = false;
}

export const chosenTime = () => ({ timeS, isSet });

function words() {
  const { format } = present;
  const day = format.isoDate(timeS) === format.isoDate(nowS()) ? "Today" : format.longDate(timeS);
  const until = lastsMin ? ` until ${format.clock(timeS + 60 * lastsMin)}` : "";
  const age = timeS >= nowS() + 60 ? "still to come" : ago(nowS() - timeS);
  const own = new Format(format.unit, phoneZone(), format.unit).clock(timeS);
  const elsewhere = own === format.clock(timeS) ? "" : ` That is ${own} where this phone is.`;
  const clock = `${format.clock(timeS)}${format.whichTime(timeS)}`;
  return `${day} ${lastsMin ? "from" : "at"} ${clock}${until}, ${zoneName(format.zone)}: ${age}.${elsewhere}`;
}

/** @param {Present} latest @param {number} [exerciseMin] How long it lasts, if the entry is exercise. */
export function showWhen(latest, exerciseMin = lastsMin) {
  [present, lastsMin] = [latest, exerciseMin];
  if (isNow) timeS = nowS();
  for (const [field, value] of fieldValues()) {
    if (shown.get(field) === value) continue;
    field.value = value;
    field.setCustomValidity("");
    shown.set(field, value);
  }
  write($("#when-label"), `Or at, ${zoneName(present.format.zone)}`);
  write($("#when-words"), words());
  const wholeS = 60 * Math.floor(timeS / 60);
  const otherS = momentsOf(present.format.forInput(timeS)).find((each) => each !== wholeS && each <= nowS());
  const other = otherS && `It was ${present.format.clock(otherS)}${present.format.whichTime(otherS)}`;
  const hasEnded = Math.abs(nowS() - timeS - 60 * lastsMin) < 60;
  update($("#when-shortcuts"), [
    ...(otherS && other ? [shortcut(other, () => otherS)] : []),
    ...(lastsMin && !hasEnded ? [shortcut("It has just ended", () => nowS() - Math.round(60 * lastsMin))] : []),
  ]);
}
