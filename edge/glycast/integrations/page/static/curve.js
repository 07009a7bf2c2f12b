// A published forecast or outlook as points in time.

import { seconds, toMgDl } from "./format.js";

// The payload's names for a curve's middle and for the edges of its band.
/** @type {UsualName[]} */
export const USUAL = ["mean", "lower", "upper"];
/** @type {UntreatedName[]} */
export const UNTREATED = ["untreated", "untreated_lower", "untreated_upper"];

const LEAST_MG_DL = 40; // no sensor reads lower, so no model has learnt what happens there

// Returns no points once the payload has expired.
/** @param {CurvePayload | null} payload @param {number} nowS @param {CurveName[]} names */
export function points(payload, nowS, names) {
  const middle = payload?.[names[0]];
  if (!payload || !middle || nowS > seconds(payload.expires)) return [];
  return middle.map((_, index) => {
    const [mean, lower, upper] = names.map((name) => toMgDl(payload[name]?.[index] ?? NaN, payload.unit));
    return { timeS: seconds(payload.time) + 60 * payload.step_min * index, mean, lower, upper };
  });
}

/** @param {CurvePoint[]} curve @param {number} timeS */
export function nearest(curve, timeS) {
  return curve.reduce((best, point) => (Math.abs(point.timeS - timeS) < Math.abs(best.timeS - timeS) ? point : best));
}

/** @param {number} mgDl @param {Limits} limits */
export const tone = (mgDl, limits) => (mgDl < limits.low ? "low" : mgDl > limits.high ? "high" : "");

/** @param {number} mgDl @param {Format} format */
export const figureOf = (mgDl, format) =>
  mgDl < LEAST_MG_DL ? `<${format.glucose(LEAST_MG_DL)}` : format.glucose(mgDl);

/** @param {CurvePoint} point @param {Format} format */
export const bandOf = ({ lower, upper }, format) =>
  upper < LEAST_MG_DL ? "" : `${figureOf(lower, format)}–${figureOf(upper, format)}`;
