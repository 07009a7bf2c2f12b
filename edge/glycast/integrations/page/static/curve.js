// A published forecast or outlook, as points in time.

import { seconds, toMgDl } from "./format.js";

// Empty once it has expired.
export function points(payload, nowS) {
  if (!payload || nowS > seconds(payload.expires)) return [];
  return payload.mean.map((mean, index) => ({
    timeS: seconds(payload.time) + 60 * payload.step_min * index,
    mean: toMgDl(mean, payload.unit),
    lower: toMgDl(payload.lower[index], payload.unit),
    upper: toMgDl(payload.upper[index], payload.unit),
    pLow: payload.p_low[index],
  }));
}

export function nearest(curve, timeS) {
  return curve.reduce((best, point) => (Math.abs(point.timeS - timeS) < Math.abs(best.timeS - timeS) ? point : best));
}

export const tone = (mgDl, limits) => (mgDl < limits.low ? "low" : mgDl > limits.high ? "high" : "");
