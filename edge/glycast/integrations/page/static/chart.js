// Readings, entries and a forecast with its band, at the container's own width. Each lane of marks adds to its height.

import { tone } from "./curve.js";
import { svg } from "./dom.js";
import { MMOL_L, toMgDl } from "./format.js";
import { LANE_PX, marks, sensorStarts, usedLanes } from "./marks.js";
import { lowsAndGaps, PUMP_PX, pumpRate, within } from "./stretches.js";

const LEFT_PX = 32;
const AXIS_PX = 18;
const BOTTOM_MG_DL = 35;

/** @param {Element} container @param {ChartContent} content */
function scales(container, { fromS, untilS, limits, curve, faint, sensor, sticks, lanes, pump }) {
  const width = container.clientWidth;
  const floor = Number(getComputedStyle(container).getPropertyValue("--plot-px"));
  const pumpTop = floor + AXIS_PX;
  const lanesTop = pumpTop + (pump.length ? PUMP_PX + 2 : 0);
  const shown = [
    ...curve.map(({ upper }) => upper),
    ...faint.map(({ mean }) => mean),
    ...sensor.map(([, value]) => value),
    ...sticks.map(({ value }) => value),
  ];
  const top = 25 * Math.ceil(shown.reduce((most, value) => Math.max(most, value), limits.high) / 25 + 0.5);
  const pxPerS = (width - LEFT_PX - 6) / (untilS - fromS);
  return {
    width,
    top,
    floor,
    pumpTop,
    lanesTop,
    left: LEFT_PX,
    height: lanesTop + lanes.length * LANE_PX + 2,
    x: (/** @type {number} */ timeS) => LEFT_PX + (timeS - fromS) * pxPerS,
    timeAt: (/** @type {number} */ px) => fromS + (px - LEFT_PX) / pxPerS,
    y: (/** @type {number} */ mgDl) =>
      floor - ((Math.max(mgDl, BOTTOM_MG_DL) - BOTTOM_MG_DL) / (top - BOTTOM_MG_DL)) * (floor - 6),
  };
}

/** @param {Scale} scale @param {ChartContent} content */
function levels({ width, top, y }, { limits, format }) {
  /** @param {number} mgDl @param {string} style @param {string} colour */
  const level = (mgDl, style, colour) => [
    svg("line", { class: `${style} ${colour}`, x1: LEFT_PX, x2: width - 6, y1: y(mgDl), y2: y(mgDl) }),
    svg("text", { class: `level ${colour}`, x: LEFT_PX - 4, y: y(mgDl) + 4 }, format.glucose(mgDl)),
  ];
  const drawn = [...level(limits.low, "limit", "low"), ...level(limits.high, "limit", "high")];
  let step = format.unit === MMOL_L ? toMgDl(2, MMOL_L) : 50;
  while (y(top - step) - y(top) < 22 && step < top / 2) step *= 2;
  for (let mgDl = step; mgDl < top; mgDl += step) {
    const isClear = [limits.low, limits.high].every((limit) => Math.abs(y(limit) - y(mgDl)) > 12);
    if (isClear && mgDl > limits.low) drawn.push(...level(mgDl, "grid", "axis"));
  }
  return drawn;
}

/** @param {Scale} scale @param {ChartContent} content */
function hours({ width, height, floor, x }, { fromS, untilS, format }) {
  const every = [1, 2, 3, 6, 12].find((count) => x(3600 * count) - x(0) > 44) ?? 24;
  const drawn = [];
  // Steps by a quarter of an hour, as some zones are not whole hours from UTC.
  for (let timeS = 900 * Math.ceil(fromS / 900); timeS < untilS; timeS += 900) {
    const { hour, minute } = format.parts(timeS);
    if (minute !== "00" || Number(hour) % every || x(timeS) > width - 16) continue;
    drawn.push(svg("path", { class: "grid", d: `M${x(timeS)} 6V${floor}m0 ${AXIS_PX}V${height - 2}` }));
    drawn.push(svg("text", { class: "axis hour", x: x(timeS), y: floor + 13 }, `${hour}:00`));
  }
  return drawn;
}

// `faint` is a second curve, with no band. It lies under the first.
/** @param {Scale} scale @param {ChartContent} content */
function forecast({ x, y }, { curve, faint }) {
  /** @param {UsualName} name */
  const line = (name, of = curve) => of.map((point) => `${x(point.timeS).toFixed(1)},${y(point[name]).toFixed(1)}`);
  return [
    curve.length > 0 &&
      svg("polygon", { class: "band", points: [...line("upper"), ...line("lower").reverse()].join(" ") }),
    faint.length > 0 && svg("polyline", { class: "faint", points: line("mean", faint).join(" ") }),
    curve.length > 0 && svg("polyline", { class: "mean", points: line("mean").join(" ") }),
  ].filter((shape) => shape !== false);
}

// The faint curve's label is drawn on the line itself, since on a phone the legend may be out of sight.
// On a whole day there it would cover the readings.
/** @param {Scale} scale @param {ChartContent} content */
function faintName({ x, y, floor }, { curve, faint, faintLabel }) {
  const last = faint.at(-1);
  if (!last || !faintLabel || x(last.timeS) - x(faint[0].timeS) < 50) return [];
  const ends = faint.slice(-16).map(({ mean }) => y(mean));
  // It keeps to the side away from the solid line, which it would otherwise seem to name.
  const isBelow = (curve.at(-1)?.mean ?? 0) > last.mean;
  const atPx = isBelow ? Math.min(Math.max(...ends) + 13, floor - 2) : Math.max(Math.min(...ends) - 6, 12);
  return [svg("text", { class: "name axis", x: x(last.timeS), y: atPx }, faintLabel)];
}

/** @param {Scale} scale @param {ChartContent} content */
function expectedLow({ x, y }, { lowS, limits }) {
  return lowS ? [svg("circle", { class: "expected low", cx: x(lowS), cy: y(limits.low), r: 5 })] : [];
}

/** @param {Scale} scale @param {ChartContent} content */
function readings({ x, y }, { sensor, sticks, limits, fromS }) {
  /** @param {number} timeS @param {number} mgDl @param {string} style @param {number} r */
  const dot = (timeS, mgDl, style, r) =>
    svg("circle", { class: `${style} ${tone(mgDl, limits)}`, cx: x(timeS), cy: y(mgDl), r });
  const radius = x(fromS + 300) - x(fromS) < 1.5 ? 1.3 : 2;
  return [
    ...sensor.map(([timeS, mgDl]) => dot(timeS, mgDl, "dot", radius)),
    ...sticks.map(({ time_s, value }) => dot(time_s, value, "stick", 4.5)),
  ];
}

// With a meter alone there is room to write each value down, as in a logbook. A touch gives those that would overlap.
/** @param {Scale} scale @param {ChartContent} content */
function stickValues({ x, y, left, width }, { sensor, sticks, limits, format }) {
  /** @type {{ x: number, y: number, stick: Entry }[]} */
  const placed = [];
  for (const stick of sensor.length ? [] : sticks) {
    const at = {
      x: Math.min(Math.max(x(stick.time_s), left + 12), width - 14),
      y: y(stick.value) + (y(stick.value) < 20 ? 18 : -9),
    };
    if (placed.every((other) => Math.abs(other.x - at.x) > 26 || Math.abs(other.y - at.y) > 11))
      placed.push({ ...at, stick });
  }
  return placed.map(({ stick, ...at }) =>
    svg("text", { class: `stick-value ${tone(stick.value, limits)}`, ...at }, format.reading(stick)),
  );
}

// Returns the chart's scale.
/** @param {Element} container @param {ChartGiven} given */
export function drawChart(container, given) {
  const {
    fromS,
    untilS,
    nowS,
    limits,
    curve = [],
    faint = [],
    sensor = [],
    entries = [],
    alerts = [],
    lows = [],
    gaps = [],
    pump = [],
  } = given;
  /** @param {number} timeS */
  const isShown = (timeS) => timeS >= fromS && timeS <= untilS;
  const content = {
    ...given,
    entries,
    curve: curve.filter(({ timeS }) => isShown(timeS)),
    faint: faint.filter(({ timeS }) => isShown(timeS)),
    sensor: sensor.filter(([timeS]) => isShown(timeS)),
    sticks: entries.filter(({ kind, time_s }) => kind === "fingerstick" && isShown(time_s)),
    lanes: usedLanes({ entries, alerts, fromS, untilS, nowS }),
    lows: within(lows, given),
    gaps: within(gaps, given),
    pump: within(pump, given),
  };
  const scale = scales(container, content);
  const { x, y, floor, height } = scale;
  /** @param {string} style @param {number} startS @param {number} endS @param {number} y1 @param {number} y2 */
  const box = (style, startS, endS, y1, y2) => {
    const [x1, x2] = [x(Math.max(startS, fromS)), x(Math.min(endS, untilS))];
    return svg("rect", { class: style, x: x1, y: y1, width: Math.max(x2 - x1, 0), height: y2 - y1 });
  };
  const areas = [box("target", fromS, untilS, y(limits.high), y(limits.low))];
  if (given.shade) areas.push(box("shade", ...given.shade, 6, floor));
  if (given.shade && given.shadeLabel)
    areas.push(svg("text", { class: "axis after", x: x(given.shade[0]) + 4, y: floor - 4 }, given.shadeLabel));
  if (nowS) areas.push(svg("line", { class: "present", x1: x(nowS), x2: x(nowS), y1: 6, y2: floor }));
  const layers = [
    hours,
    levels,
    () => areas,
    lowsAndGaps,
    forecast,
    faintName,
    expectedLow,
    sensorStarts,
    readings,
    stickValues,
    pumpRate,
    marks,
  ];
  container.replaceChildren(
    svg("svg", { role: "img", "aria-label": given.label, height }, ...layers.flatMap((layer) => layer(scale, content))),
  );
  return scale;
}
