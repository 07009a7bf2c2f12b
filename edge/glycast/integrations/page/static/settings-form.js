// What every form of the settings screen does: ask for the password, send one thing at a time, and say what came of it.

import { $, $$, html, write } from "./dom.js";
import { sentence } from "./format.js";
import { explain, Refused } from "./gateway.js";
import { showIf, textControl } from "./settings-controls.js";

export class SettingsForm {
  isBusy = false;
  isUnanswered = false; // the gateway may or may not have done what it was last asked
  #visit;
  #password;
  #fields;
  #buttons;
  #status = html("p", { class: "outcome", role: "status" });
  #error = html("p", { class: "error", role: "alert" });

  /** @param {Visit} visit @param {() => unknown} onSubmit @param {Child[]} fields @param {Child[]} buttons */
  constructor(visit, onSubmit, fields, buttons) {
    const whose = visit.name ? `${visit.name}'s page` : "the page";
    this.#visit = visit;
    this.#password = textControl("password", `The password of ${whose}`, { type: "password" });
    this.#fields = html("fieldset", {}, ...fields);
    this.#buttons = html("div", { class: "actions" }, ...buttons);
    /** @param {Event} event */
    const submit = (event) => {
      event.preventDefault();
      onSubmit();
    };
    const parts = [this.#fields, this.#password.element, this.#buttons, this.#error, this.#status];
    this.element = html("form", { novalidate: "", submit, input: () => this.tell("") }, ...parts);
  }

  /** @param {SettingsScreen} screen */
  show({ why_read_only }) {
    const needsPassword = !why_read_only && !this.#visit.mayChange;
    this.#fields.toggleAttribute("disabled", Boolean(why_read_only));
    showIf(this.#buttons, !why_read_only);
    showIf(this.#password.element, needsPassword);
    if (!needsPassword) this.#password.set("");
  }

  /** @param {string} text */
  tell(text) {
    this.isUnanswered = false;
    write(this.#error, "");
    write(this.#status, text);
  }

  // `take` gets the answer before the screen is drawn with it. Whatever was typed stays, unless `take` clears it.
  /** @param {string} action @param {object} body @param {(answer: SettingsAnswer) => void} take */
  async send(action, body, take) {
    if (this.isBusy) return;
    this.isBusy = true;
    this.#markFields({});
    this.tell("One moment…");
    try {
      const refused = await this.#unlock();
      const answer = refused || this.#visit.isOver ? undefined : await this.#visit.ask(action, body);
      this.tell("");
      if (answer) take(answer);
      this.isBusy = false;
      this.#visit.redraw();
      this.#markFields(refused ?? answer?.refused ?? {});
    } catch (error) {
      this.tell("");
      [this.isBusy, this.isUnanswered] = [false, !(error instanceof Refused)];
      write(this.#error, `${sentence(explain(error))}.`);
      this.#visit.redraw();
    }
  }

  // Returns the refusal, if there is one. An empty field is not sent, as it would use up an attempt.
  async #unlock() {
    if (this.#visit.mayChange) return undefined;
    const password = this.#password.get();
    if (!password) return { password: "Enter the password. You are then not asked again for some minutes." };
    return (await this.#visit.ask("unlock", { password })).refused;
  }

  /** @param {Record<string, string>} reasons */
  #markFields(reasons) {
    const unplaced = new Map(Object.entries(reasons));
    for (const field of $$("[data-field]", HTMLElement, this.element)) {
      const name = field.dataset.field ?? "";
      const reason = field.closest("[hidden]") ? undefined : reasons[name];
      write($(":scope > .error", HTMLElement, field), reason ?? "");
      for (const input of $$("input, select", HTMLElement, field)) input.setAttribute("aria-invalid", String(!!reason));
      if (reason) unplaced.delete(name);
    }
    if (unplaced.size) write(this.#error, [...unplaced.values()].join(" "));
    // The field may be far above the button, so the button's own line says so too.
    else if (Object.keys(reasons).some((name) => name !== "password")) write(this.#error, "Not done: see above.");
    const first = this.element.querySelector("[aria-invalid=true]");
    if (first instanceof HTMLElement) {
      first.focus({ preventScroll: true });
      first.closest("[data-field]")?.querySelector(":scope > .error")?.scrollIntoView({ block: "center" });
    }
  }
}
