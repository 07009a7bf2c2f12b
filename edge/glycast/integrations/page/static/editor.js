// The form that logs, corrects and deletes an entry, and the buttons that open it.

import { $, $$, html } from "./dom.js";
import { amountOf, KINDS, typeOf } from "./entries.js";
import { sentence } from "./format.js";
import { explain } from "./gateway.js";
import { goToNow } from "./period.js";

const dialog = $("#editor", HTMLDialogElement);
const form = $("#editor form");
const amount = $("#editor [name=amount]", HTMLInputElement);
const text = $("#editor [name=text]", HTMLTextAreaElement);
const type = $("#editor [name=type]", HTMLSelectElement);
const when = $("#editor [name=when]", HTMLInputElement);
const save = $("#editor [name=save]", HTMLButtonElement);
const remove = $("#editor [name=remove]", HTMLButtonElement);
const cancel = $("#editor [name=cancel]", HTMLButtonElement);
/** @type {Moment} */
let moment; // the gateway's state and time, as last shown
/**
 * @type {{ contact: Contact, id: string, kind: string, key?: string, unit: Unit, amount: string, text: string,
 *   when: string }}
 */
let draft; // what the open form began with

/** @param {string[]} given */
function choice([value, label, hint = ""]) {
  const click = () => {
    amount.value = value;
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
  $("#editor h2").textContent = `${entry ? "Correct" : "Log"}: ${title.toLowerCase()}`;
  $("#amount-label").textContent = labels.amount ?? `Glucose in ${moment.format.unit}`;
  $("#when-label").textContent = labels.when ?? "When";
  $("#choices").replaceChildren(...choices.map(choice));
  $("#editor-hint").textContent = hint;
  $("#editor .error").textContent = "";
  remove.hidden = !entry;
  remove.textContent = "Delete";
}

/** @param {string} kind @param {Entry} [entry] */
export function openEditor(kind, entry) {
  // A new entry would not appear among those of a past day, and might then be logged a second time.
  if (!entry) goToNow();
  const { format, nowS } = moment;
  showFields(kind, entry);
  if (entry) type.value = typeOf(entry);
  amount.value = entry && kind !== "note" ? amountOf(entry, format) : "";
  text.value = entry && kind === "note" ? entry.detail : "";
  when.value = format.forInput(entry?.time_s ?? nowS);
  const id = [...crypto.getRandomValues(new Uint32Array(2))].map((number) => number.toString(36)).join("");
  draft = {
    contact: moment.contact,
    id,
    kind,
    key: entry?.key,
    unit: format.unit,
    amount: amount.value,
    text: text.value,
    when: when.value,
  };
  save.disabled = remove.disabled = false;
  checkLength();
  offerMore(false);
  dialog.showModal();
}

/** @param {string} action @param {object} body */
async function send(action, body) {
  const sent = draft;
  save.disabled = remove.disabled = true;
  try {
    await sent.contact.ask(action, body);
    if (draft !== sent) return; // the form is now another entry's, and perhaps another person's
    dialog.close();
  } catch (error) {
    if (draft !== sent) return;
    // The gateway's advice on a wrong unit is meant for programs, so it is replaced.
    $("#editor .error").textContent = sentence(explain(error).replace(/; if it is m.*/, "; check the unit"));
  }
  save.disabled = remove.disabled = false;
}

// Only what was changed is sent, so that rounding on this page never alters what is stored.
form.addEventListener("submit", (event) => {
  event.preventDefault();
  /** @type {Record<string, string | undefined>} */
  const body = { id: draft.id, key: draft.key, kind: draft.kind };
  if (type.value) [, body.kind, body.detail] = type.value.match(/^(\w+):(.*)$/) ?? [];
  if (amount.value !== draft.amount) {
    const { isMetered, unit = draft.unit } = KINDS[draft.kind];
    Object.assign(body, { value: amount.value }, isMetered && { unit, detail: "" });
  }
  if (text.value !== draft.text) body.detail = text.value;
  if (when.value !== draft.when) body.time = when.value;
  send("save", body);
});
// The gateway would cut a long note short. Here its writer can still choose what to leave out.
function checkLength() {
  const [length, most] = [[...text.value].length, moment.state.most_note_chars];
  text.setCustomValidity(
    length > most ? `A note can have ${most} characters, and this has ${length}. Shorten it, or make it two.` : "",
  );
}

text.addEventListener("input", checkLength);
remove.addEventListener("click", () => {
  if (remove.textContent === "Delete") remove.textContent = "Really delete";
  else send("delete", { key: draft.key });
});
cancel.addEventListener("click", () => dialog.close());

// A phone has room for the everyday kinds only, so the others are behind one more button.
/** @param {boolean} isOffered */
function offerMore(isOffered) {
  $("#log").classList.toggle("open", isOffered);
  $("#log-more").setAttribute("aria-expanded", String(isOffered));
}

$("#log-more").addEventListener("click", () => offerMore(!$("#log").classList.contains("open")));
for (const button of $$("#log [data-kind]")) {
  button.addEventListener("click", () => openEditor(button.dataset.kind ?? ""));
}

/** @param {Moment} latest */
export function showEditor(latest) {
  moment = latest;
  for (const button of $$("#log button", HTMLButtonElement)) button.disabled = moment.isLost;
}
