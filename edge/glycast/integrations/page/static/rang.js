// The alerts of the time shown, each with who answered it. The gateway words their stories.

import { $, html, update } from "./dom.js";
import { sentence } from "./format.js";
import { periodName } from "./period.js";

/** @param {Story} story @param {Moment} moment */
function story({ id, title, loud, time_s, rings_s, outcome, lines }, { format, period, nowS }) {
  const times = rings_s.length > 1 ? `, ${rings_s.length} times` : "";
  const sound = rings_s.length ? `${loud ? "loud" : "quiet"}${times}` : "";
  /** @param {StoryLine} line */
  const line = ({ time_s: lineS, text, why }) =>
    html(
      "li",
      {},
      html("small", {}, format.dayAndClock(lineS, time_s)),
      html("span", {}, format.inUnit(text), html("small", {}, why && `Why: ${format.inUnit(why)}`)),
    );
  return html(
    "details",
    { "data-key": id },
    html(
      "summary",
      { class: "row" },
      html("small", {}, format.dayAndClock(time_s, period.isPast ? period.fromS : nowS)),
      html(
        "span",
        {},
        html("b", {}, title),
        " ",
        html("small", {}, sound),
        html("span", { class: "outcome" }, sentence(outcome)),
      ),
    ),
    html("ul", {}, ...lines.map(line)),
  );
}

// An empty list means that nothing rang only for the time of which there is a log.
/** @param {LoadedSpan} span @param {Format} format */
function remark({ alerts, from_s, until_s, log_since_s }, format) {
  const began = `The log of alerts begins on ${format.longDate(log_since_s)} at ${format.clock(log_since_s)}`;
  if (log_since_s >= until_s) return `${began}, so it is not known what rang at this time.`;
  if (log_since_s > from_s)
    return `${began}. ${alerts.length ? "It is not known what rang before." : "It holds no alert for the rest of this time."}`;
  return alerts.length ? "" : "Nothing rang.";
}

/** @param {Moment} moment */
export function showRang(moment) {
  const { span, period } = moment;
  const alerts = period.isPast ? span.alerts : [...span.alerts].reverse();
  $("#rang").hidden = !span.isLoaded;
  $("#rang h2 small").textContent = periodName(moment);
  update(
    $("#stories"),
    alerts.map((alert) => story(alert, moment)),
  );
  $("#rang > p").textContent = span.isLoaded ? remark(span, moment.format) : "";
}
