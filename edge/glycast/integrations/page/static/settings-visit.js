// One visit to one person's settings. The right to change them lives only here, so it ends when the screen is closed.

import { browserName } from "./browser-name.js";
import { ANSWER_MS, Refused } from "./gateway.js";

const LOOK_MS = 1500; // between looks at what others have changed, and at a test or a backup that is under way
const ADDING_MS = 45000; // the gateway first tries the phone's service, which may take half a minute to fail

export class Visit {
  /** @type {SettingsScreen | undefined} */
  screen;
  /** @type {unknown} Why the newest look failed, if it did. */
  failure;
  ticket = ""; // of the backup that was asked for
  isOver = false;
  #right = "";
  #rightEndsMs = 0;
  #answers = 0;
  #onNews;

  /** @param {Contact} contact @param {string} name @param {() => void} onNews */
  constructor(contact, name, onNews) {
    this.contact = contact;
    this.name = name;
    this.#onNews = onNews;
  }

  get mayChange() {
    return Date.now() < this.#rightEndsMs;
  }

  async follow() {
    while (!this.isOver) {
      const answers = this.#answers;
      try {
        const { screen } = await this.#request("show", {});
        // A look that a change has overtaken would bring back what was there before it.
        if (answers === this.#answers) this.screen = screen;
        this.failure = undefined;
      } catch (error) {
        this.failure = error;
      }
      this.redraw();
      await new Promise((resume) => setTimeout(resume, LOOK_MS));
    }
  }

  /** @param {string} action @param {object} body */
  async ask(action, body) {
    try {
      const answer = await this.#request(action, { ...body, right: this.#right, by: browserName() });
      this.#answers += 1;
      this.screen = answer.screen;
      this.ticket = answer.ticket ?? this.ticket;
      if (answer.right) [this.#right, this.#rightEndsMs] = [answer.right, Date.now() + 1000 * (answer.lasts_s ?? 0)];
      return answer;
    } catch (error) {
      if (error instanceof Refused && error.status === 403) this.#rightEndsMs = 0;
      throw error;
    }
  }

  redraw() {
    if (!this.isOver) this.#onNews();
  }

  /** @param {string} action @param {object} body @returns {Promise<SettingsAnswer>} */
  #request(action, body) {
    const limitMs = action === "add-phone" ? ADDING_MS : ANSWER_MS;
    return this.contact.request(`settings/${action}`, { ...body, ticket: this.ticket }, limitMs, (reply) =>
      reply.json(),
    );
  }
}
