// The list of what was logged, and the form that logs, corrects and deletes.

import { $, html, update } from "./dom.js";
import { sentence } from "./format.js";
import { ask, explain } from "./gateway.js";

const FEW = 6;
const KINDS = {
  fingerstick: { title: "Fingerstick", types: {} },
  carbs: { title: "Meal", unit: "g", amount: "Carbs in grams", types: { "carbs:": "Usual", "carbs:fast": "Fast, such as juice", "carbs:slow": "Slow, such as pizza" } },
  bolus: { title: "Insulin", unit: "U", amount: "Units taken", types: { "bolus:": "Rapid", "bolus:ultra-rapid": "Ultra-rapid", "bolus:regular": "Regular", "basal:": "Long-acting", "basal:nph": "NPH" } },
  basal: { title: "Long-acting", unit: "U", amount: "Units taken", types: { "basal:": "Long-acting", "basal:nph": "NPH" } },
  exercise: { title: "Exercise", unit: "min", amount: "Minutes", types: { "exercise:": "Regular", "exercise:intense": "Intense" } },
};
const USUAL_DETAILS = { carbs: "medium", bolus: "rapid", exercise: "regular" };

const form = $("#editor form");
const { amount, type, when, save, remove, cancel } = form.elements;
let moment; // the gateway's state and time, as last shown
let draft; // what the open form began with
let showsAll = false;

const amountOf = (entry) => (entry.kind === "fingerstick" ? moment.format.reading(entry) : String(entry.value));
const typeOf = ({ kind, detail }) => `${kind}:${detail === USUAL_DETAILS[kind] ? "" : detail}`;

function open(kind, entry) {
  const { format, nowS } = moment;
  const types = Object.entries(KINDS[kind].types).filter(([value]) => !entry || value.startsWith(`${kind}:`));
  if (entry && types.length && !(typeOf(entry) in KINDS[kind].types)) types.push([typeOf(entry), entry.detail]);
  type.replaceChildren(...types.map(([value, label]) => html("option", { value }, label)));
  if (entry) type.value = typeOf(entry);
  amount.value = entry ? amountOf(entry) : "";
  when.value = format.forInput(entry?.time_s ?? nowS);
  const id = [...crypto.getRandomValues(new Uint32Array(2))].map((number) => number.toString(36)).join("");
  draft = { id, kind, key: entry?.key, unit: format.unit, amount: amount.value, when: when.value };
  $("#editor h2").textContent = `${entry ? "Correct" : "Log"}: ${KINDS[kind].title.toLowerCase()}`;
  $("#amount-label").textContent = KINDS[kind].amount ?? `Glucose in ${format.unit}`;
  $("#type-label").hidden = !types.length;
  $("#editor .error").textContent = "";
  remove.hidden = !entry;
  remove.textContent = "Delete";
  $("#editor").showModal();
}

async function send(action, body) {
  save.disabled = remove.disabled = true;
  try {
    await ask(action, body);
    $("#editor").close();
  } catch (error) {
    // The gateway's advice on a wrong unit is meant for programs, so it is replaced.
    $("#editor .error").textContent = sentence(explain(error).replace(/; if it is m.*/, "; check the unit"));
  }
  save.disabled = remove.disabled = false;
}

// Only what was changed is sent, so that rounding on this page never alters what is stored.
form.addEventListener("submit", (event) => {
  event.preventDefault();
  const body = { id: draft.id, key: draft.key, kind: draft.kind };
  if (type.value) [, body.kind, body.detail] = type.value.match(/^(\w+):(.*)$/);
  if (amount.value !== draft.amount) {
    Object.assign(body, { value: amount.value }, draft.kind === "fingerstick" && { unit: draft.unit, detail: "" });
  }
  if (when.value !== draft.when) body.time = when.value;
  send("save", body);
});
remove.addEventListener("click", () => {
  if (remove.textContent === "Delete") remove.textContent = "Really delete";
  else send("delete", { key: draft.key });
});
cancel.addEventListener("click", () => $("#editor").close());
for (const button of $("#log").children) button.addEventListener("click", () => open(button.dataset.kind));
$("#more").addEventListener("click", () => {
  showsAll = !showsAll;
  showDiary(moment);
});

function row(entry) {
  const { title, unit } = KINDS[entry.kind];
  const detail = entry.kind === "fingerstick" || typeOf(entry).endsWith(":") ? "" : ` ${entry.detail}`;
  const click = () => open(entry.kind, moment.state.entries.find(({ key }) => key === entry.key));
  return html(
    "button",
    { "data-key": entry.key, click },
    html("small", {}, moment.format.dayAndClock(entry.time_s, moment.nowS)),
    html("span", {}, title, html("small", {}, detail)),
    html("b", { class: entry.kind }, `${amountOf(entry)} ${unit ?? moment.format.unit}`),
  );
}

export function showDiary(latest) {
  moment = latest;
  const entries = [...moment.state.entries].reverse();
  $("#diary").hidden = !entries.length;
  update($("#entries"), (showsAll ? entries : entries.slice(0, FEW)).map(row));
  $("#more").hidden = entries.length <= FEW;
  $("#more").textContent = showsAll ? "Show fewer" : "Show two days";
  for (const button of $("#log").children) button.disabled = moment.isLost;
}
