// Asking the gateway, and knowing when it has stopped answering.

import { recall } from "./dom.js";

const ANSWER_MS = 12000; // the gateway answers within five seconds even when nothing is new
const RETRY_MS = 1500;
const PAUSE_MS = 150; // between answers, when a backfill or the demo changes things fast

export class Refused extends Error {
  /** @param {string} message @param {number} status */
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

/** @param {unknown} error */
export const explain = (error) =>
  error instanceof Refused ? error.message : "the gateway did not answer; it is safe to try again";

// One person's line to the gateway. Everything is asked through it, so that nothing can land on somebody else.
export class Contact {
  /** @type {State | null} */
  state = null;
  needsPassword = false;
  isOutdated = false;
  #edition = ""; // names the files that the gateway served when this page was loaded
  #failures = 0;
  #heardMs = Date.now();

  // The silence is measured by the wall clock, which goes on while a phone sleeps.
  get silentS() {
    return (Date.now() - this.#heardMs) / 1000;
  }

  get isLost() {
    return !this.needsPassword && (this.#failures > 1 || Math.abs(this.silentS) * 1000 > ANSWER_MS);
  }

  // The gateway's time, so that a phone with a wrong clock cannot make a reading look fresh.
  get nowS() {
    return (this.state?.now_s ?? 0) + Math.max(this.silentS, 0);
  }

  /** @template {string} Path @param {Path} path @param {object} [body] @returns {Promise<AnswerTo<Path>>} */
  ask(path, body) {
    return this.request(path, body, ANSWER_MS, (reply) => reply.json());
  }

  /** @param {string} path @param {number} limitMs */
  askForText(path, limitMs) {
    return this.request(path, undefined, limitMs, (reply) => reply.text());
  }

  /**
   * @template Answer
   * @param {string} path
   * @param {object | undefined} body
   * @param {number} limitMs
   * @param {(reply: Response) => Promise<Answer>} read
   */
  async request(path, body, limitMs, read) {
    const timeout = new AbortController();
    const timer = setTimeout(() => timeout.abort(), limitMs);
    try {
      const reply = await fetch(`api/${path}`, {
        method: body ? "POST" : "GET",
        headers: { "X-Glycast": recall("token") ?? "none" },
        body: body && JSON.stringify(body),
        signal: timeout.signal,
      });
      if (!reply.ok) throw new Refused((await reply.json()).error, reply.status);
      return await read(reply);
    } finally {
      clearTimeout(timer);
    }
  }

  /** @param {() => void} onNews */
  async follow(onNews) {
    this.needsPassword = false;
    this.#heardMs = this.state ? this.#heardMs : Date.now();
    while (!this.needsPassword) {
      const askedMs = Date.now();
      try {
        const after = this.#failures || this.isLost ? "" : (this.state?.revision ?? "");
        const state = await this.ask(`state?after=${after}&edition=${this.#edition}`);
        [this.#edition, this.isOutdated] = [this.#edition || state.edition, false];
        // An answer that waited while the phone slept is out of date, and is dropped.
        if (Date.now() - askedMs <= ANSWER_MS) [this.state, this.#failures, this.#heardMs] = [state, 0, Date.now()];
      } catch (error) {
        this.#failures += 1;
        const status = error instanceof Refused && error.status;
        this.isOutdated = status === 410;
        if (status === 401) [this.state, this.#failures, this.needsPassword] = [null, 0, true];
      }
      setTimeout(onNews);
      await new Promise((resume) => setTimeout(resume, this.#failures ? RETRY_MS : PAUSE_MS));
    }
  }
}
