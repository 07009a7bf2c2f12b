// The times in which missing readings raise no alarm: a time away, a sensor's warm-up, and "sensor off for now".

import { assessmentNow, isUnseen } from "./assessment.js";
import { $, html, update } from "./dom.js";
import { seconds } from "./format.js";
import { showSensorOff } from "./sensor-off.js";

/** @type {Record<string, { during: string, after: string }>} */
const REASONS = {
  away: { during: "Away until", after: "The time away ended at" },
  warm_up: { during: "New sensor warming up until", after: "The warm-up ended at" },
};

// This is shown while readings still come too, because someone may be counting on an alarm if they stop.
/** @param {Assessment} said @param {Present} present */
function expectedLines(said, { nowS, format }) {
  if (!said.expected_silence) return [];
  const {
    expected_silence: { reason, until },
    fresh,
    last_reading,
    headline,
  } = said;
  const untilS = seconds(until);
  const isOver = untilS <= nowS;
  if (isUnseen(said) && (isOver || headline.includes(format.clock(untilS)))) return []; // the headline says it already
  const title = `${REASONS[reason][isOver ? "after" : "during"]} ${format.dayAndClock(untilS, nowS)}`;
  const detail = isOver
    ? "The first reading may take a few minutes. Until it comes, a low would go unseen."
    : fresh && last_reading?.kind === "cgm"
      ? "If readings stop before then, no alarm tells you, and a low would go unseen."
      : "Until then no alarm tells you that the sensor is silent, and a low may go unseen.";
  return [html("strong", {}, title), html("span", {}, detail)];
}

/** @param {Present} present */
export function showSilence(present) {
  update($("#expected-silence"), expectedLines(assessmentNow(present), present));
  showSensorOff(present);
}
