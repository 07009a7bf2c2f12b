// What to do next, on a page that has no reading to show.

import { $, html, update } from "./dom.js";
import { openEditor } from "./editor.js";

/** @param {Present} present */
function steps({ state: { has_feed, has_phone } }) {
  const readings = has_feed
    ? "glycast is waiting for the sensor's app. The first reading should come within 15 minutes. If it does not, check that the app shows glucose itself, and that its sharing or upload is on."
    : "No sensor app is connected, so readings come only when you log them. To connect one, run “glycast setup” on the gateway.";
  return [
    html("h2", {}, "Getting started"),
    html("p", {}, readings),
    html("button", { class: "primary", click: () => openEditor("fingerstick") }, "Log a meter reading"),
    ...(has_phone
      ? []
      : [html("p", {}, html("b", {}, "No phone gets alerts yet."), " Add one under Settings, and test it.")]),
  ];
}

/** @param {Present} present */
export function showNextStep(present) {
  const { assessment, has_reading_in_a_day } = present.state;
  const isEmpty = !assessment?.last_reading && !has_reading_in_a_day && !present.isLost;
  $("#next-step").hidden = !isEmpty;
  update($("#next-step"), isEmpty ? steps(present) : []);
}
