// The phones that ring: each with its trouble, and with its test, its name and its removal.

import { html, write } from "./dom.js";
import { sentence } from "./format.js";
import { randomId, section, showIf, textControl } from "./settings-controls.js";
import { SettingsForm } from "./settings-form.js";

/** @type {Record<string, string>} */
export const SERVICE_NAMES = { ntfy: "ntfy", pushover: "Pushover" };

/** @param {ShownPhone} phone */
export function testWords({ test, service }) {
  const pressing = service === "apprise" ? "" : " Press the button on the message, to try the snooze too.";
  /** @type {Record<string, string>} */
  const words = {
    sending: "Sending the test…",
    sent: `The test was sent, so the phone should be ringing.${pressing}`,
    failed: `The test failed: ${test?.reason}.`,
    answered: "The test arrived, and its button was pressed.",
  };
  return words[test?.state ?? ""] ?? "";
}

// Returns what sends a test. One whose answer was lost keeps its id, so that trying again does not ring twice.
/** @param {() => SettingsForm} form @param {string} phone */
export function tester(form, phone) {
  let id = randomId();
  return () =>
    form().send("test-phone", { phone, id }, () => {
      id = randomId();
    });
}

class PhoneSection {
  #phone;
  #named; // the name that the field was begun from
  #name = textControl("name", "Name", { dir: "auto" }, "The others are told this name when this phone answers.");
  #trouble = html("small", { class: "error" });
  #test = html("p", { class: "outcome", role: "status" });
  #question = html("b");
  #warning = html("p");
  #removal;
  #section;
  /** @type {SettingsForm} */
  #form;

  /** @param {Visit} visit @param {ShownPhone} phone */
  constructor(visit, phone) {
    this.#phone = phone;
    this.#named = phone.name;
    this.#name.set(phone.name);
    const buttons = [
      html("button", { type: "button", click: tester(() => this.#form, phone.id) }, "Test"),
      html("button", {}, "Save name"),
      html("button", { type: "button", click: () => this.#askToRemove() }, "Remove…"),
    ];
    this.#form = new SettingsForm(visit, () => this.#rename(), [this.#name.element], buttons);
    // It lies below the button that opens it, so that a second tap on that removes nothing.
    this.#removal = html(
      "div",
      { class: "caution", role: "alert", hidden: "" },
      this.#question,
      this.#warning,
      html(
        "div",
        { class: "actions" },
        html("button", { type: "button", click: () => this.#remove() }, "Yes, remove it"),
        html("button", { type: "button", click: () => showIf(this.#removal, false) }, "Keep it"),
      ),
    );
    this.#form.element.append(this.#test, this.#removal);
    this.#section = section(`phone-${phone.id}`, phone.name, this.#form.element);
    this.#section.now.after(this.#trouble);
    this.element = this.#section.element;
    this.whose = visit.name ? `${visit.name}'s` : "the";
  }

  get name() {
    return this.#phone.name;
  }

  /** @param {SettingsScreen} screen @param {ShownPhone} phone */
  show(screen, phone) {
    const hasNews = phone.name !== this.#phone.name || testWords(phone) !== testWords(this.#phone);
    if (this.#form.isUnanswered && hasNews) this.#form.tell(""); // what was asked for has happened after all
    if (phone.name !== this.#named && [this.#named, phone.name].includes(this.#name.get())) this.#takeName(phone.name);
    this.#phone = phone;
    const when = phone.after_min ? `only if nobody answers for ${phone.after_min} min` : "at once";
    write(this.#section.heading, phone.name);
    write(this.#section.now, `${SERVICE_NAMES[phone.service] ?? phone.service} · rings ${when}`);
    write(this.#trouble, phone.troubles.map(sentence).join(". "));
    write(this.#test, testWords(phone));
    this.#test.classList.toggle("error", phone.test?.state === "failed");
    write(this.#question, `Remove “${phone.name}”? It will no longer ring for ${this.whose} alerts.`);
    write(this.#warning, phone.if_removed);
    this.#form.show(screen);
  }

  /** @param {string} name */
  #takeName(name) {
    this.#named = name;
    this.#name.set(name);
  }

  #rename() {
    const body = { phone: this.#phone.id, name: this.#name.get(), was: this.#named };
    this.#form.send("rename-phone", body, ({ screen, refused, stale }) => {
      const name = screen.phones.find(({ id }) => id === body.phone)?.name ?? "";
      if (stale?.length) this.#named = name;
      if (refused) return;
      this.#takeName(name);
      this.#form.tell("Saved.");
    });
  }

  #askToRemove() {
    showIf(this.#removal, true);
    this.#removal.scrollIntoView({ block: "nearest" });
  }

  #remove() {
    this.#form.send("remove-phone", { phone: this.#phone.id, warned: this.#phone.if_removed }, () => {});
  }
}

/** @param {ShownPhone[]} phones */
function gapWords(phones) {
  if (!phones.length) return "No phone rings for an alert. Add one below.";
  return phones.every(({ after_min }) => after_min) ? "No phone rings at once for an alert." : "";
}

/** @param {Visit} visit @returns {SettingsPart} */
export function phoneList(visit) {
  /** @type {Map<string, PhoneSection>} */
  const sections = new Map();
  const list = html("div");
  const [news, gap] = [html("p", { class: "outcome", role: "status" }), html("p", { class: "caution" })];
  return {
    element: html("div", { id: "phones" }, list, news, gap),
    show(screen) {
      for (const [id, gone] of sections) {
        if (screen.phones.some((phone) => phone.id === id)) continue;
        write(news, `“${gone.name}” has been removed.`);
        gone.element.remove();
        sections.delete(id);
      }
      for (const phone of screen.phones) {
        const shown = sections.get(phone.id) ?? new PhoneSection(visit, phone);
        if (!sections.has(phone.id)) {
          write(news, "");
          list.append(shown.element);
        }
        sections.set(phone.id, shown);
        shown.show(screen, phone);
      }
      write(gap, gapWords(screen.phones));
    },
  };
}
