// What lasts for a time on a chart: lows, gaps in the readings, and a pump's basal rate.

import { svg } from "./dom.js";
import { rounded } from "./entries.js";

export const PUMP_PX = 24;
const LEAST_PX = 3; // a single low reading must still show on a whole day

/** @type {<Each extends Stretch>(stretches: Each[], chart: ChartGiven) => Each[]} */
export const within = (stretches, { fromS, untilS }) =>
  stretches
    .filter(({ from_s, until_s }) => from_s < untilS && until_s > fromS)
    .map((each) => ({ ...each, from_s: Math.max(each.from_s, fromS), until_s: Math.min(each.until_s, untilS) }));

/** @param {Scale} scale @param {ChartContent} content */
export function lowsAndGaps({ x, floor }, { lows, gaps }) {
  /** @param {string} style @param {Stretch} stretch @param {number} top */
  const column = (style, { from_s, until_s }, top) => {
    const width = Math.max(x(until_s) - x(from_s), LEAST_PX);
    return svg("rect", { class: style, x: (x(from_s) + x(until_s) - width) / 2, width, y: top, height: floor - top });
  };
  return [
    ...gaps.map((gap) => column("gap", gap, 6)),
    ...lows.flatMap((low) => [column("low-stretch", low, 6), column("low-foot", low, floor - 3)]),
  ];
}

// A rate of zero is a thin line, and a time with no known rate is blank.
/** @param {Scale} scale @param {ChartContent} content */
export function pumpRate({ x, left, pumpTop }, { pump }) {
  if (!pump.length) return [];
  const most = Math.max(...pump.map(({ u_per_h }) => u_per_h));
  const [bottom, tallest] = [pumpTop + PUMP_PX, PUMP_PX - 3];
  /** @param {SpanLists["pump"][number]} given */
  const step = ({ from_s, until_s, u_per_h }) =>
    `M${x(from_s).toFixed(1)} ${bottom}v${(-1 - (tallest * u_per_h) / (most || 1)).toFixed(1)}H${x(until_s).toFixed(1)}V${bottom}z`;
  return [
    svg("path", { class: "pump", d: pump.map(step).join("") }),
    svg("text", { class: "level rate", x: left - 4, y: bottom - 11 }, String(rounded(most))),
    svg("text", { class: "level rate", x: left - 4, y: bottom }, "U/h"),
  ];
}
