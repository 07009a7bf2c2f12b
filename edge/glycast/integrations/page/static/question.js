// A question to the gateway whose answer is kept up to date, and never outlives the question.

import { redraw } from "./dom.js";
import { explain } from "./gateway.js";

/** @template {string} Path */
export class Question {
  /** @type {AnswerTo<Path> | undefined} */
  answer;
  /** @type {string | undefined} */
  error;
  /** @type {Path | undefined} */
  #path;
  /** @type {State | undefined} */
  #askedAfter; // the gateway's state when it was last asked
  /** @type {symbol | undefined} */
  #pending; // stands for the one request whose answer is still wanted
  #delayMs;

  // The delay spares the gateway the questions that a sliding finger or a held key would ask on its way.
  constructor(delayMs = 0) {
    this.#delayMs = delayMs;
  }

  // It asks again with each state, since an edit or a backfill can change any day. No path means no question.
  /** @param {Path} [path] @param {Present} [present] */
  follow(path, present) {
    if (path !== this.#path) {
      this.#path = path;
      this.answer = this.error = this.#askedAfter = this.#pending = undefined;
    }
    if (path && present && !this.#pending && present.state !== this.#askedAfter) this.#ask(path, present);
    return this;
  }

  /** @param {Path} path @param {Present} present */
  async #ask(path, { state, contact }) {
    const request = Symbol();
    this.#pending = request;
    this.#askedAfter = state;
    await new Promise((resume) => setTimeout(resume, this.#delayMs));
    if (this.#pending !== request) return;
    const { answer, error } = await contact.ask(path).then(
      (answer) => ({ answer, error: undefined }),
      (failure) => ({ answer: this.answer, error: explain(failure) }),
    );
    if (this.#pending !== request) return;
    [this.answer, this.error, this.#pending] = [answer, error, undefined];
    redraw();
  }
}
