// Alerts and entries in lanes under a chart, and a line where a new sensor begins.
//
// Each kind has a lane to itself, and each sign stands at its true time. Only labels give way: those that would touch
// become one, over a line that joins their signs.

import { svg } from "./dom.js";
import { amountOf, markOf, totalOf } from "./entries.js";
import { sign } from "./symbols.js";

export const LANE_PX = 23;
const LETTER_PX = 7; // a generous guess, as text cannot be measured before it is drawn

/** @type {Record<string, (group: Entry[], format: Format) => string>} */
const LABELS = {
  carbs: totalOf,
  bolus: totalOf,
  small: totalOf,
  basal: (group) => `${totalOf(group)} long`,
  priming: () => "priming",
  exercise: totalOf,
  ketones: (group, format) => `K ${amountOf(group[group.length - 1], format)}`,
  note: (group) => (group.every((each) => "is_usual_meal" in each) ? "ate" : group.length > 1 ? "notes" : "note"),
};

const SUMMED = ["carbs", "bolus", "small", "basal", "exercise"];

// Returns the name and the items of each lane that has any.
/** @param {Pick<SpanLists, "entries" | "alerts"> & Pick<ChartGiven, "fromS" | "untilS" | "nowS">} given */
export function usedLanes({ entries, alerts, fromS, untilS, nowS = untilS }) {
  /** @type {LaneItem[]} */
  const items = [
    ...alerts
      .filter(({ rings_s }) => rings_s.length)
      .map((alert) => ({
        ...alert,
        lane: "alert",
        sign: alert.loud ? "loud" : "quiet",
        until_s: alert.until_s ?? nowS,
      })),
    ...entries.map((entry) => {
      const until_s = entry.time_s + (entry.kind === "exercise" ? 60 * entry.value : 0);
      return { ...entry, lane: markOf(entry), sign: markOf(entry), until_s };
    }),
  ].filter(({ time_s, until_s }) => time_s <= untilS && Math.max(time_s, until_s) >= fromS);
  /** @type {ChartContent["lanes"]} */
  const lanes = ["alert", ...Object.keys(LABELS)].map((name) => [name, items.filter(({ lane }) => lane === name)]);
  return lanes.filter(([, own]) => own.length);
}

/** @param {string} lane @param {LaneItem[]} group @param {Format} format */
function wordsFor(lane, group, format) {
  if (group[0].rings_s) return group.length > 1 ? `${group.length} alerts` : group[0].title;
  return LABELS[lane](
    group.filter((item) => !item.rings_s),
    format,
  );
}

/** @param {string} name @param {LaneItem[]} items @param {Scale} scale @param {Format} format */
function labels(name, items, { x, left, width }, format) {
  /** @param {LaneItem[]} group */
  const labelOf = (group) => {
    const words = wordsFor(name, group, format);
    const [first, last] = [group[0], group[group.length - 1]].map(({ time_s }) => Math.max(x(time_s), left));
    const half = (LETTER_PX * words.length) / 2;
    // The ketones shown are the newest of their group, so they stand at that test's time.
    const middle = Math.min(Math.max(name === "ketones" ? last : (first + last) / 2, half), width - half);
    return { group, words, first, last, middle, half };
  };
  /** @type {ReturnType<typeof labelOf>[]} */
  const placed = [];
  for (const item of items) {
    let label = labelOf([item]);
    let before = placed.at(-1);
    while (before && before.middle + before.half + 2 > label.middle - label.half) {
      label = labelOf([...before.group, ...label.group]);
      placed.pop();
      before = placed.at(-1);
    }
    placed.push(label);
  }
  return placed;
}

/** @param {Scale} scale @param {ChartContent} content */
export function marks(scale, { lanes, fromS, untilS, format }) {
  const { x, lanesTop } = scale;
  /** @param {number} timeS */
  const isShown = (timeS) => timeS >= fromS && timeS <= untilS;
  return lanes.map(([name, items], index) => {
    const y = lanesTop + LANE_PX * index + 7;
    /** @param {string} style @param {number} x1 @param {number} x2 */
    const line = (style, x1, x2) => (x2 > x1 ? [svg("line", { class: style, x1, x2, y1: y, y2: y })] : []);
    return svg(
      "g",
      { class: `lane ${name}-lane` },
      ...items.flatMap(({ time_s, until_s }) =>
        line("lasting", x(Math.max(time_s, fromS)), x(Math.min(until_s, untilS))),
      ),
      ...items
        .flatMap(({ rings_s = [] }) => rings_s.slice(1))
        .filter(isShown)
        .map((timeS) => svg("path", { class: "repeat", d: `M${x(timeS)} ${y - 3}v6` })),
      ...labels(name, items, scale, format).flatMap(({ words, first, last, middle }) => [
        ...(SUMMED.includes(name) ? line("joining", first, last) : []),
        svg("text", { class: "mark", x: middle, y: y + 14.5 }, words),
      ]),
      ...items.filter(({ time_s }) => isShown(time_s)).map((item) => sign(item.sign, x(item.time_s), y)),
    );
  });
}

/** @param {Scale} scale @param {ChartContent} content */
export function sensorStarts({ floor, x }, { entries, fromS, untilS }) {
  const starts = entries.filter(({ kind, time_s }) => kind === "sensor_start" && time_s >= fromS && time_s <= untilS);
  return starts.flatMap(({ time_s }) => {
    const at = x(time_s);
    const [side, gap] = at - x(fromS) > 70 ? ["before", -4] : ["after", 4];
    return [
      svg("line", { class: "sensor-start", x1: at, x2: at, y1: 6, y2: floor }),
      svg("text", { class: `mark sensor_start ${side}`, x: at + gap, y: 14 }, "new sensor"),
    ];
  });
}
