// The form that logs, corrects and deletes an entry.

import { deleteEntry, followDeletions } from "./deleting.js";
import { $, html, onForget, update, write } from "./dom.js";
import { amountOf, described, KINDS, typeOf } from "./entries.js";
import { Format } from "./format.js";
import { attempt, dropOutcome, isOnItsWay, isUnsettled, outcomeWords } from "./outcome.js";
import { goToNow } from "./period.js";
import { giveReceipt } from "./receipt.js";
import { questionLines } from "./unit-question.js";
import { beginWhen, chosenTime, showWhen, stopClock } from "./when.js";

const dialog = $("#editor", HTMLDialogElement);
const form = $("#editor form");
const amount = $("#editor [name=amount]", HTMLInputElement);
const text = $("#editor [name=text]", HTMLTextAreaElement);
const type = $("#editor [name=type]", HTMLSelectElement);
const save = $("#editor [name=save]", HTMLButtonElement);
const remove = $("#editor [name=remove]", HTMLButtonElement);

/**
 * What the open form began with. Its unit and its person stay, whatever the page around it changes to.
 * @typedef {object} Draft
 * @property {Contact} contact
 * @property {string} id It also names the place of the form's outcome.
 * @property {string} kind
 * @property {Entry} [entry]
 * @property {Unit} unit
 * @property {string} amount
 * @property {string} text
 * @property {UnitQuestion} [question]
 */

/** @type {Moment} */
let moment; // the gateway's state and time, as last shown
/** @type {Draft | undefined} */
let draft;

onForget(() => {
  draft = undefined;
});

/** @param {string} typed */
const numberIn = (typed) => Number(typed.replace(",", "."));

/** @param {string[]} given */
function choice([value, label, hint = ""]) {
  const click = () => {
    amount.value = value;
    amount.dispatchEvent(new Event("input", { bubbles: true }));
  };
  return html("button", { type: "button", click }, label, html("small", {}, hint));
}

/** @param {string} kind @param {Entry} [entry] */
function showFields(kind, entry) {
  const { title, types = {}, choices = [], hint = "", ...labels } = KINDS[kind];
  const options = Object.entries(types);
  if (entry && options.length && !(typeOf(entry) in types)) options.push([typeOf(entry), entry.detail]);
  type.replaceChildren(...options.map(([value, label]) => html("option", { value }, label)));
  // A hidden field is also disabled, or the browser would insist on having it filled in.
  [amount.disabled, text.disabled, type.disabled] = [kind === "note", kind !== "note", !options.length];
  for (const field of [amount, text, type]) field.closest("label")?.toggleAttribute("hidden", field.disabled);
  const whose = moment.name && ` for ${moment.name}`;
  $("#editor h2").textContent = `${entry ? "Correct" : "Log"}${whose}: ${title.toLowerCase()}`;
  $("#amount-label").textContent = labels.amount ?? `Glucose in ${moment.format.unit}`;
  $("#ago-label").textContent = labels.ago ?? "Minutes ago";
  $("#choices").replaceChildren(...choices.map(choice));
  $("#editor-hint").textContent = entry?.is_usual_meal ? "" : hint;
  remove.hidden = !entry;
  remove.textContent = "Delete";
}

/** @param {string} kind @param {Entry} [entry] */
export function openEditor(kind, entry) {
  // A new entry would not appear among those of a past day, and might then be logged a second time.
  if (!entry) goToNow();
  const { format, contact } = moment;
  showFields(kind, entry);
  if (entry) type.value = typeOf(entry);
  amount.value = entry && kind !== "note" ? amountOf(entry, format) : "";
  text.value = entry && kind === "note" ? entry.detail : "";
  const id = [...crypto.getRandomValues(new Uint32Array(2))].map((number) => number.toString(36)).join("");
  draft = { contact, id, kind, entry, unit: format.unit, amount: amount.value, text: text.value };
  beginWhen(moment, entry?.time_s);
  checkLength();
  showEditor(moment);
  dialog.showModal();
  (kind === "note" ? text : amount).focus();
}

/** @param {Draft} closing */
function close(closing) {
  if (draft !== closing) return; // its answer came late, and the form is open for something else by now
  draft = undefined;
  dialog.close();
}

// Only what was changed is sent, so that rounding on this page never alters what is stored.
/** @param {Draft} sent @param {Unit} [sureUnit] */
function bodyOf(sent, sureUnit) {
  const { id, kind, entry } = sent;
  /** @type {Record<string, string | boolean | undefined>} */
  const body = { id, kind, key: entry?.key, version: entry?.version, is_unit_sure: Boolean(sureUnit) };
  if (type.value) [, body.kind, body.detail] = type.value.match(/^(\w+):(.*)$/) ?? [];
  if (amount.value !== sent.amount) {
    const { isMetered, unit = sureUnit ?? sent.unit } = KINDS[kind];
    Object.assign(body, { value: amount.value }, isMetered && { unit, detail: "" });
  }
  if (text.value !== sent.text) body.detail = text.value;
  const { timeS, isSet } = chosenTime();
  if (isSet || !entry) body.time = new Date(1000 * timeS).toISOString();
  return body;
}

/** @param {Draft} sent */
function storedOf({ id, entry }) {
  const listed = [...moment.state.entries, ...moment.span.entries];
  return listed.find(({ key }) => key === `id:${id}`) ?? listed.find(({ key }) => key && key === entry?.key);
}

// Returns a test of whether an entry is what the form holds now.
/** @param {Unit} unit @returns {(entry: Entry) => boolean} */
function likeTheForm(unit) {
  const [typed, typedType, { timeS }] = [amount.value.trim(), type.value, chosenTime()];
  const [words, format] = [text.value.split(/\s+/).join(""), new Format(unit, moment.format.zone, unit)];
  return (entry) => {
    if (Math.abs(entry.time_s - timeS) >= 1 || (typedType && typeOf(entry) !== typedType)) return false;
    if (entry.kind === "note") return entry.detail.split(/\s+/).join("") === words;
    const stored = amountOf(entry, format);
    return stored === typed.toUpperCase() || Number(stored) === numberIn(typed);
  };
}

/** @param {Draft} sent @param {Unit} [sureUnit] */
function send(sent, sureUnit) {
  stopClock();
  const [body, isLike] = [bodyOf(sent, sureUnit), likeTheForm(sureUnit ?? sent.unit)];
  attempt(sent.id, {
    isInForm: true,
    send: () => sent.contact.ask("save", body),
    isShown: () => {
      const stored = storedOf(sent);
      return Boolean(stored && isLike(stored));
    },
    done: (answer) => {
      sent.question = answer?.question;
      if (sent.question) {
        if (draft !== sent || amount.value !== body.value) withdrawQuestion(sent);
        if (draft !== sent) giveReceipt({ words: "The fingerstick was not logged, because its unit was in doubt." });
        return;
      }
      close(sent);
      const stored = answer?.entry ?? storedOf(sent);
      if (stored) giveReceipt({ words: `${sent.entry ? "Corrected" : "Logged"}: ${described(stored, moment)}` });
    },
  });
}

// The gateway would log a low whose unit stays in doubt, unless it is told that the number was a slip.
/** @param {Draft} asked */
function withdrawQuestion(asked) {
  if (asked.question?.logged_after_s) asked.contact.ask("withdraw", { id: asked.id }).catch(() => {});
  asked.question = undefined;
}

// The gateway would cut a long note short. Here its writer can still choose what to leave out.
function checkLength() {
  const [length, most] = [[...text.value].length, moment.state.most_note_chars];
  text.setCustomValidity(
    length > most ? `A note can have ${most} characters, and this has ${length}. Shorten it, or make it two.` : "",
  );
}

form.addEventListener("submit", (event) => {
  event.preventDefault();
  if (draft && !isOnItsWay(draft.id)) send(draft);
});
form.addEventListener("input", ({ target }) => {
  if (!draft) return;
  if (target === amount || target === text) stopClock();
  if (!isOnItsWay(draft.id)) dropOutcome(draft.id);
  withdrawQuestion(draft);
  checkLength();
  remove.textContent = "Delete";
  showEditor(moment);
});
remove.addEventListener("click", () => {
  const open = draft;
  if (remove.textContent === "Delete") remove.textContent = "Really delete";
  else if (open?.entry) deleteEntry(open.contact, open.id, open.entry, () => close(open));
});

// Someone who gives up on a lost answer must still learn whether the dose was logged, or they may log it twice.
function cancel() {
  if (!draft) return;
  const { id, kind } = draft;
  withdrawQuestion(draft);
  close(draft);
  if (isUnsettled(id)) giveReceipt({ words: `${KINDS[kind].title}:`, place: id, isOnlyOutcome: true });
  else dropOutcome(id);
}

$("#editor [name=cancel]").addEventListener("click", cancel);
dialog.addEventListener("close", () => dialog.open || cancel()); // as by Escape, or a phone's back button

/** @param {Moment} latest */
export function showEditor(latest) {
  moment = latest;
  followDeletions(moment);
  if (!draft) return;
  const minutes = draft.kind === "exercise" ? numberIn(amount.value) : 0;
  showWhen(moment, minutes > 0 && minutes <= 1440 ? minutes : 0);
  write($("#editor .error"), outcomeWords(draft.id, moment));
  const open = draft;
  const isLogged = storedOf(open)?.version !== open.entry?.version;
  update(
    $("#unit-question"),
    open.question ? questionLines(open.question, moment, isLogged, (unit) => send(open, unit)) : [],
  );
  save.hidden = Boolean(draft.question);
  save.disabled = remove.disabled = isOnItsWay(draft.id);
}
