// The banner for a gateway that has stopped answering.

import { $, write } from "./dom.js";
import { duration } from "./format.js";

/** @param {Contact} contact */
function why({ state, refusal, silentS }) {
  if (refusal === 410) return "glycast has been updated, so reload this page. ";
  if (refusal === 503) return "This person's page is not running here. If that lasts, sign out and add them again. ";
  return state ? `Nothing heard for ${silentS < 60 ? "some seconds" : duration(silentS)}. ` : "";
}

/** @param {Contact} contact */
export function showLost(contact) {
  document.body.classList.toggle("lost", contact.isLost);
  $("#lost").hidden = !contact.isLost;
  const advice = "This page is out of date and can show no new alert. Check your sensor or meter.";
  write($("#lost-detail"), contact.isLost ? why(contact) + advice : "");
}
