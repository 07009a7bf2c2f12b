// A published forecast or outlook as points in time, and what such a curve says of lows and highs.

import { seconds, toMgDl } from "./format.js";

// The payload's names for a curve's middle and for the edges of its band.
export const USUAL = ["mean", "lower", "upper"];
export const UNTREATED = ["untreated", "untreated_lower", "untreated_upper"];
const STEP_S = 300;
const SOON_S = 2700;

// Empty once it has expired.
export function points(payload, nowS, names) {
  if (!payload?.[names[0]] || nowS > seconds(payload.expires)) return [];
  return payload[names[0]].map((_, index) => {
    const [mean, lower, upper] = names.map((name) => toMgDl(payload[name][index], payload.unit));
    return { timeS: seconds(payload.time) + 60 * payload.step_min * index, mean, lower, upper };
  });
}

export function nearest(curve, timeS) {
  return curve.reduce((best, point) => (Math.abs(point.timeS - timeS) < Math.abs(best.timeS - timeS) ? point : best));
}

export const tone = (mgDl, limits) => (mgDl < limits.low ? "low" : mgDl > limits.high ? "high" : "");

// One line for someone who is half asleep. `lowS` is when the low is expected, if one is; `doubt` is a smaller line.
export function verdict(curve, { state: { limits }, nowS, format }) {
  const ahead = curve.filter(({ timeS }) => timeS > nowS - STEP_S);
  const [low, possible, high] = [
    ahead.find(({ mean }) => mean < limits.low),
    ahead.find(({ lower }) => lower < limits.low),
    ahead.find(({ mean }) => mean > limits.high),
  ];
  const clock = ({ timeS }) => format.clock(STEP_S * Math.round(timeS / STEP_S));
  const isNow = ({ timeS }) => timeS <= nowS + STEP_S / 2;
  if (low) return isNow(low) ? { text: "Low now", tone: "low" } : { text: `Low at about ${clock(low)}`, tone: "low", lowS: low.timeS };
  // Hours ahead the band nearly always reaches a low. In the headline, that would teach people to read past it.
  const isSoon = possible && possible.timeS <= nowS + SOON_S;
  const from = possible && (isNow(possible) ? "now" : `from ${clock(possible)}`);
  const doubt = possible ? `A low is possible ${from}` : "";
  if (high) return { text: `High ${isNow(high) ? "now" : `at about ${clock(high)}`}`, tone: "high", doubt };
  if (isSoon) return { text: doubt, tone: "" };
  return possible ? { text: "No low expected", tone: "", doubt: `One is possible ${from}` } : { text: `No low expected before ${clock(curve.at(-1))}`, tone: "" };
}
