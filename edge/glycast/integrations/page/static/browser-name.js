// This browser's name, by which the other carers learn who answered. Its form lies below the alerts and covers nothing.

import { $, recall, redraw, remember } from "./dom.js";

const form = $("#browser-name");
const field = $("#browser-name input", HTMLInputElement);

export const browserName = () => recall("name") ?? "";

/** @param {boolean} isOffered */
export function offerName(isOffered) {
  form.hidden = !isOffered;
  $("#ask-name").setAttribute("aria-expanded", String(isOffered));
  $("#ask-name bdi").textContent = browserName() || "Your name";
  field.value = browserName();
  if (isOffered) field.focus();
}

// It is kept as it is typed, so a name that was never confirmed still counts.
field.addEventListener("input", () => remember("name", field.value.trim()));
form.addEventListener("submit", (event) => {
  event.preventDefault();
  offerName(false);
  redraw();
});
$("#ask-name").addEventListener("click", () => offerName(Boolean(form.hidden)));
offerName(false);
