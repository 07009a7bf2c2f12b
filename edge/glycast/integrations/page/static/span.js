// What happened in the time shown, as the gateway tells it.

import { onForget } from "./dom.js";
import { Question } from "./question.js";

/** @type {SpanLists} */
const NOTHING = { sensor: [], entries: [], pump: [], lows: [], gaps: [], alerts: [] };

/** @type {Question<"span" | `span?${string}`>} */
const question = new Question();

onForget(() => question.follow());

// Until the answer comes, or if it fails, the live chart makes do with the hours that the state itself brings.
/** @type {(present: Present, period: Period) => Span} */
export function shownSpan(present, { isPast, fromS, untilS }) {
  const { answer, error } = question.follow(
    isPast ? `span?from=${Math.floor(fromS)}&until=${Math.floor(untilS)}` : "span",
    present,
  );
  const { state } = present;
  if (answer && (isPast || !error)) return { ...answer, error, isLoaded: true };
  return { ...NOTHING, ...(!isPast && { sensor: state.sensor, entries: state.entries }), error, isLoaded: false };
}
