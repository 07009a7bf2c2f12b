// The pieces that the settings screen's forms are built from.

import { $, $$, html } from "./dom.js";
import { zoneWords } from "./format.js";

// A phone's keyboard would capitalise or "correct" an address or a key.
export const VERBATIM = { autocapitalize: "none", autocorrect: "off", spellcheck: "false" };

let lastId = 0;
const newId = () => `setting-${++lastId}`;

export const randomId = () => crypto.getRandomValues(new Uint32Array(4)).join("-");

/** @param {HTMLElement} element @param {boolean} isShown */
export function showIf(element, isShown) {
  if (element.hidden === isShown) element.hidden = !isShown;
}

// A section that unfolds. While it is folded, its `now` says what is set.
/** @param {string} key @param {string} title @param {Child[]} children */
export function section(key, title, ...children) {
  const [heading, now] = [html("b", { dir: "auto" }, title), html("small")];
  const element = html("details", { "data-key": key }, html("summary", {}, heading, now), ...children);
  return { element, heading, now };
}

// The gateway's refusals name a field, and are put beside it.
/** @param {string} name @param {string} label @param {HTMLElement} input @param {string} hint */
export function labelled(name, label, input, hint = "") {
  const id = newId();
  input.setAttribute("aria-describedby", `${id}-error ${id}-hint`);
  return html(
    "div",
    { "data-field": name },
    html("label", {}, html("span", {}, label), input),
    html("p", { class: "error", role: "alert", id: `${id}-error` }),
    html("p", { class: "muted", id: `${id}-hint` }, hint),
  );
}

/** @param {string} name @param {string} label @param {Child[]} children */
export const group = (name, label, ...children) =>
  html(
    "fieldset",
    { "data-field": name },
    html("legend", {}, label),
    ...children,
    html("p", { class: "error", role: "alert" }),
  );

/** @param {string} name @param {string} label @param {Attributes} attributes @returns {SettingControl} */
export function textControl(name, label, attributes = {}, hint = "") {
  const input = /** @type {HTMLInputElement} */ (html("input", { autocomplete: "off", ...attributes }));
  return {
    element: labelled(name, label, input, hint),
    get: () => input.value,
    set(value) {
      if (input.value !== value) input.value = value;
    },
  };
}

/** @param {string} name @param {string} label @param {SettingChoice[]} choices @returns {SettingControl} */
export function choiceControl(name, label, choices) {
  const id = newId();
  const options = choices.map(({ value, name, meaning }) =>
    html(
      "label",
      { class: "choice" },
      html("input", { type: "radio", name: id, value }),
      html("span", {}, name, html("small", {}, meaning ?? "")),
    ),
  );
  const element = group(name, label, ...options);
  const radios = $$("input", HTMLInputElement, element);
  return {
    element,
    get: () => radios.find(({ checked }) => checked)?.value ?? "",
    set(value) {
      for (const radio of radios) radio.checked = radio.value === value;
    },
  };
}

/** @param {string} name @param {string} label @returns {SettingControl} */
export function zoneControl(name, label) {
  /** @param {string} zone */
  const option = (zone) => html("option", { value: zone }, zoneWords(zone));
  const element = labelled(
    name,
    label,
    html("select", {}, ...(Intl.supportedValuesOf?.("timeZone") ?? []).map(option)),
  );
  const select = $("select", HTMLSelectElement, element);
  return {
    element,
    get: () => select.value,
    set(zone) {
      // A browser lists each zone under one of its names, which need not be the gateway's.
      if (![...select.options].some(({ value }) => value === zone)) select.prepend(option(zone));
      if (select.value !== zone) select.value = zone;
    },
  };
}
