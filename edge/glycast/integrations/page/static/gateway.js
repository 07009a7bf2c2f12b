// Asking the gateway, and knowing when it has stopped answering.

import { discard, recall, redraw, remember } from "./dom.js";

export const ANSWER_MS = 12000; // the gateway answers within five seconds even when nothing is new
const RETRY_MS = 1500;
const PAUSE_MS = 150; // between answers, when a backfill or the demo changes things fast
// A browser opens only six connections to one address, for all its tabs. So only the person on the screen has a
// request that waits for news, and the others are asked for this often.
const BACKGROUND_MS = 3000;

let edition = ""; // names the files that the gateway served when this page was loaded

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
  refusal = 0; // the HTTP status of the last failure, if the gateway itself refused
  #tokenKey;
  #hasHadState = false;
  #isShown = false;
  /** @type {symbol | undefined} */
  #following; // stands for the one loop whose answers are still wanted
  #wake = () => {};
  #failures = 0;
  #heardMs = Date.now();

  /** @param {string} id Empty for the person whose address this is. @param {string} person Empty until it is known. */
  constructor(id, person) {
    this.id = id;
    this.person = person;
    this.#tokenKey = id ? `token ${id}` : "token";
  }

  get token() {
    return recall(this.#tokenKey);
  }

  // Whether someone may be counting on this page to show and sound this person's alerts.
  get isWatched() {
    return this.#hasHadState || Boolean(this.token);
  }

  /** @param {string} path */
  address(path) {
    return `${this.id && `people/${this.id}/`}api/${path}`;
  }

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
      const reply = await fetch(this.address(path), {
        method: body ? "POST" : "GET",
        headers: { "X-Glycast": this.token ?? "none" },
        body: body && JSON.stringify(body),
        signal: timeout.signal,
      });
      if (!reply.ok) throw new Refused((await reply.json()).error, reply.status);
      return await read(reply);
    } finally {
      clearTimeout(timer);
    }
  }

  /** @param {string} person @param {string} token */
  signIn(person, token) {
    this.person = person;
    remember(this.#tokenKey, token);
    this.#stop();
    this.follow();
  }

  signOut() {
    discard(this.#tokenKey);
    this.#stop();
    [this.state, this.#hasHadState, this.needsPassword] = [null, false, true];
  }

  #stop() {
    [this.#following, this.#failures] = [undefined, 0];
  }

  /** @param {boolean} isShown */
  setShown(isShown) {
    if (isShown && !this.#isShown) this.#wake();
    this.#isShown = isShown;
  }

  // It goes on until the gateway wants a password.
  async follow() {
    if (this.#following) return;
    const run = Symbol();
    [this.#following, this.needsPassword] = [run, false];
    this.#heardMs = this.state ? this.#heardMs : Date.now();
    while (this.#following === run) {
      await this.#listen(run);
      setTimeout(redraw);
      await new Promise((resume) => {
        this.#wake = () => resume(undefined);
        setTimeout(resume, this.#failures ? RETRY_MS : this.#isShown ? PAUSE_MS : BACKGROUND_MS);
      });
    }
  }

  /** @param {symbol} run */
  async #listen(run) {
    const askedMs = Date.now();
    try {
      const after = this.#isShown && !this.#failures && !this.isLost ? (this.state?.revision ?? "") : "";
      const state = await this.ask(`state?after=${after}&edition=${edition}`);
      edition ||= state.edition;
      // An answer that waited while the phone slept is out of date, and is dropped.
      if (this.#following !== run || Date.now() - askedMs > ANSWER_MS) return;
      [this.state, this.person, this.#hasHadState] = [state, state.person, true];
      [this.#failures, this.#heardMs, this.refusal] = [0, Date.now(), 0];
    } catch (error) {
      if (this.#following !== run) return;
      this.#failures += 1;
      this.refusal = error instanceof Refused ? error.status : 0;
      if (this.refusal !== 401) return;
      this.#stop();
      [this.state, this.needsPassword] = [null, true];
    }
  }
}
