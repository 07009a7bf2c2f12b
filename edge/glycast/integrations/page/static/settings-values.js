// A form of plain settings. A field follows the gateway until it is touched, and only touched fields are sent.

import { $, html, update, write } from "./dom.js";
import { awayControl } from "./settings-away.js";
import { choiceControl, section, showIf, textControl, zoneControl } from "./settings-controls.js";
import { SettingsForm } from "./settings-form.js";

/** @param {string} key @param {SettingField} field @returns {SettingControl<SettingValue>} */
function controlFor(key, { kind, label, choices }) {
  if (kind === "choice") return choiceControl(key, label, choices);
  if (kind === "zone") return zoneControl(key, label);
  if (kind === "away") return awayControl(key, label);
  return textControl(key, label, kind === "time" ? { type: "time" } : { inputmode: "decimal" });
}

// "4,0" and "4" are what "4.0" is.
/** @param {SettingValue} value */
function meaning(value) {
  const isNumber = typeof value === "string" && /^\s*\d+[.,]?\d{0,2}\s*$/.test(value);
  return JSON.stringify(isNumber ? Number(value.replace(",", ".")) : value);
}

class ValueField {
  /** @param {string} key @param {SettingField} field */
  constructor(key, field) {
    this.key = key;
    this.control = controlFor(key, field);
    this.begunFrom = field;
    this.control.set(field.value);
  }

  get isChanged() {
    return meaning(this.control.get()) !== meaning(this.begunFrom.value);
  }

  /** @param {SettingField} field */
  reset(field) {
    this.begunFrom = field;
    this.control.set(field.value);
  }

  /** @param {SettingField} field */
  show(field) {
    const isAsTyped = meaning(this.control.get()) === meaning(field.value);
    if (field.stamp !== this.begunFrom.stamp && (!this.isChanged || isAsTyped)) this.reset(field);
    if (field.kind !== "number") return;
    write($("label span", HTMLElement, this.control.element), `${field.label}, ${field.unit}`);
    write($(".muted", HTMLElement, this.control.element), field.hint);
  }
}

export class ValuesSection {
  #fields;
  #summary;
  #now;
  #lines = html("ul");
  #quieter;

  /**
   * @param {Visit} visit @param {SettingsScreen} screen
   * @param {{ key: string, title: string, keys: string[], about: Child[], summary(screen: SettingsScreen): string }} plan
   */
  constructor(visit, screen, { key, title, keys, about, summary }) {
    this.#summary = summary;
    this.#fields = keys.map((each) => new ValueField(each, screen.fields[each]));
    const saving = html("button", { class: "primary" }, visit.name ? `Save for ${visit.name}` : "Save");
    const controls = this.#fields.map(({ control }) => control.element);
    this.form = new SettingsForm(visit, () => this.save(false), [...about, ...controls], [saving]);
    // It lies below Save, so that a second tap on that agrees to nothing.
    this.#quieter = html(
      "div",
      { class: "caution", role: "alert", hidden: "" },
      html("b", {}, "Not saved yet, because it can make the alarm quieter:"),
      this.#lines,
      html("p", {}, "The phones that it affects will be told."),
      html("button", { type: "button", click: () => this.save(true) }, "Yes, save it"),
    );
    this.form.element.append(this.#quieter);
    this.form.element.addEventListener("input", ({ target }) => {
      if (!(target instanceof HTMLInputElement && target.type === "password")) showIf(this.#quieter, false);
    });
    const { element, now } = section(key, title, this.form.element);
    this.element = element;
    this.#now = now;
  }

  /** @param {SettingsScreen} screen */
  show(screen) {
    for (const field of this.#fields) field.show(screen.fields[field.key]);
    const isChanged = this.#fields.some((field) => field.isChanged);
    if (this.form.isUnanswered && !isChanged) this.form.tell("Saved."); // only its answer was lost
    if (!isChanged) showIf(this.#quieter, false);
    write(this.#now, this.#summary(screen) + (isChanged ? " · a change is not saved yet" : ""));
    this.form.show(screen);
  }

  /** @param {string} key @param {SettingValue} value */
  fillIn(key, value) {
    this.#fields.find((field) => field.key === key)?.control.set(value);
  }

  /** @param {boolean} agreed whether the person has read that the alarm may get quieter */
  save(agreed) {
    const changed = this.#fields.filter((field) => field.isChanged);
    if (!changed.length) return this.form.tell("Nothing here has been changed.");
    const fields = Object.fromEntries(
      changed.map(({ key, control, begunFrom }) => [key, { value: control.get(), stamp: begunFrom.stamp }]),
    );
    return this.form.send("save", { fields, agreed }, ({ screen, refused, stale, quieter }) => {
      update(
        this.#lines,
        (quieter ?? []).map((line) => html("li", {}, line)),
      );
      showIf(this.#quieter, Boolean(quieter));
      if (quieter) this.#quieter.scrollIntoView({ block: "nearest" });
      for (const field of changed) {
        const isAsSent = meaning(field.control.get()) === meaning(fields[field.key].value);
        if (!refused && !quieter && isAsSent) field.reset(screen.fields[field.key]);
        // Whoever has been told of the other change may now replace it.
        else if (refused ? stale?.includes(field.key) : !quieter) field.begunFrom = screen.fields[field.key];
      }
      if (!refused && !quieter) this.form.tell("Saved. It is in force now.");
    });
  }
}
