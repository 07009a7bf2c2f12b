// Which time the chart shows: the hours up to now, or a period that lies wholly in the past.

import { recall, redraw, remember } from "./dom.js";
import { HOUR_S } from "./format.js";

const CHOICES_H = [3, 12, 24];
const DAY_H = 24;

/** @type {Omit<Period, "isPast"> | undefined} */
let past; // its start, its end and the choice of hours. A calendar day may last 23 or 25 hours
/** @type {number | undefined} */
let passingHours; // the hours up to now, if the person came to them by looking back and not by choice

// A meter's few readings need more hours than a sensor's, and a wide screen has room for more.
/** @param {State} state */
function usualHours(state) {
  const chosen = Number(recall("hours"));
  return CHOICES_H.includes(chosen) ? chosen : CHOICES_H[Number(!state.sensor.length) + Number(innerWidth >= 600)];
}

/** @param {Present} present */
export function shownPeriod({ state, nowS }) {
  if (past) return { ...past, isPast: true };
  const hours = passingHours ?? usualHours(state);
  return { fromS: nowS - hours * HOUR_S, untilS: nowS, hours, isPast: false };
}

export function resetPeriod() {
  past = passingHours = undefined;
}

export function goToNow() {
  resetPeriod();
  redraw();
}

// A period that reaches the present becomes the live chart, so that there is only one way in which "now" looks.
/** @param {number} fromS @param {number} untilS @param {number} hours @param {Present} present */
function goTo(fromS, untilS, hours, { nowS }) {
  [past, passingHours] = untilS <= nowS ? [{ fromS, untilS, hours }, undefined] : [undefined, hours];
  redraw();
}

/** @param {string} date @param {Present} moment */
export const goToDay = (date, moment) => goTo(...moment.format.daySpan(date), DAY_H, moment);

/** @param {number} fromS @param {number} hours @param {Present} moment */
const goToHours = (fromS, hours, moment) => goTo(fromS, fromS + hours * HOUR_S, hours, moment);

// The hours after the night are shown too, as far as they have passed, since a low at dawn runs on into them.
/** @param {Stretch} stretch @param {Present} moment */
export function goToNight({ from_s, until_s }, moment) {
  const endS = Math.min(Math.max(until_s, moment.format.hourStart((from_s + until_s) / 2 + 6 * HOUR_S)), moment.nowS);
  goTo(Math.min(from_s, endS - 12 * HOUR_S), endS, 12, moment);
}

/** @param {Moment} moment */
export function goEarlier(moment) {
  const {
    format,
    nowS,
    period: { fromS, hours, isPast },
  } = moment;
  if (hours === DAY_H)
    return goToDay(format.isoDate((isPast ? fromS : format.daySpan(format.isoDate(nowS))[0]) - 1), moment);
  // It is rounded up to a whole hour, so that no minute falls between two periods.
  goToHours(format.hourStart(fromS + HOUR_S - 1) - hours * HOUR_S, hours, moment);
}

/** @param {Moment} moment */
export function goLater(moment) {
  const {
    format,
    period: { untilS, hours },
  } = moment;
  return hours === DAY_H ? goToDay(format.isoDate(untilS), moment) : goToHours(untilS, hours, moment);
}

// The point that was touched stays in sight, so a low on a whole day is two taps from a close look.
/** @param {number} hours @param {number | undefined} touchedS @param {Moment} moment */
export function chooseHours(hours, touchedS, moment) {
  const {
    format,
    nowS,
    period: { fromS, untilS, isPast },
  } = moment;
  const middleS = touchedS ?? (fromS + untilS) / 2;
  if (!isPast && (touchedS === undefined || touchedS >= nowS - hours * HOUR_S)) {
    remember("hours", String(hours));
    return goToNow();
  }
  if (hours === DAY_H) return goToDay(format.isoDate(middleS), moment);
  goToHours(format.hourStart(middleS - ((hours - 1) * HOUR_S) / 2), hours, moment);
}

/** @param {Moment} moment */
export function periodName({ format, period: { fromS, untilS, hours, isPast } }) {
  if (!isPast) return "the last 24 hours"; // the lists keep to this while the chart shows fewer
  const day = format.longDate(fromS);
  const lastsH = (untilS - fromS) / HOUR_S;
  if (hours === DAY_H) return lastsH === DAY_H ? day : `${day} (${lastsH} hours: the clocks changed)`;
  return `${day}, ${format.clock(fromS)} to ${format.dayAndClock(untilS, fromS)}`;
}
