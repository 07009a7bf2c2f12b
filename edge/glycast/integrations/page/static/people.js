// The people whose passwords this browser has given, and which of them is on the screen.

import { recall, redraw, remember } from "./dom.js";
import { sentence } from "./format.js";
import { Contact } from "./gateway.js";

const own = new Contact("", ""); // the person whose address this is
let contacts = [own];
let chosen = recall("person");
/** @type {string | undefined} */
let awaited; // someone who is asked for and not signed in: the name in a link, or "" for whoever is being added

// Someone whom the gateway has signed out stays here, so that nobody drops out of sight or hearing unnoticed.
export const watched = () => contacts.filter(({ isWatched }) => isWatched);

// The gateway is lost if whoever is on the screen has no contact. With nobody there, its own address tells.
export const contactInSight = () => shownContact() ?? own;

// Nobody is on the screen while a password for someone else is asked for, lest one child be taken for the other.
export function shownContact() {
  const asked = watched().find(({ person }) => person && person === awaited);
  if (asked) [chosen, awaited] = [asked.person, undefined];
  if (awaited !== undefined) return undefined;
  return watched().find(({ person }) => person === chosen) ?? watched().at(0) ?? own;
}

// The person whose password is asked for, "" if it may be anyone's, or undefined if none is needed.
export function awaitedPerson() {
  const shown = shownContact();
  if (shown) return shown.needsPassword ? shown.person : undefined;
  return own.person || own.needsPassword || own.isLost ? awaited : undefined; // it may yet turn out to be a known one
}

// Someone who is alone on the page, and was never given a name, is not called "me".
/** @param {string} person */
export const nameOf = (person) => (person === "me" && watched().length < 2 ? "" : sentence(person));

/** @param {string} person */
export function choose(person) {
  [chosen, awaited] = [person, undefined];
  remember("person", person);
  redraw();
}

/** @param {string | undefined} person */
export function awaitPerson(person) {
  awaited = person;
  redraw();
}

/** @returns {Record<string, string>} The name for each id. Each tab of this browser keeps the same list. */
function stored() {
  try {
    return { ...JSON.parse(recall("people") ?? "{}") };
  } catch {
    return {};
  }
}

function followStored() {
  for (const [id, person] of Object.entries(stored())) {
    if (!id) own.person ||= person;
    else if (!contacts.some((contact) => contact.id === id)) contacts.push(new Contact(id, person));
  }
  for (const contact of contacts) if (contact === own || contact.token) contact.follow();
}

/** @param {string} password @returns {Promise<Login[]>} */
export async function loginsFor(password) {
  const { others, ...first } = await own.ask("login", { password });
  return [first, ...others];
}

/** @param {Login[]} logins */
export function signIn(logins) {
  for (const { id, person, token } of logins) {
    const contact = contacts.find((each) => each.id === id) ?? new Contact(id, person);
    // When the gateway has lost its key, the same person comes back under a new id.
    for (const old of contacts.filter((each) => each !== contact && each.person === person)) drop(old);
    if (!contacts.includes(contact)) contacts.push(contact);
    contact.signIn(person, token);
  }
  const names = Object.fromEntries(watched().map(({ id, person }) => [id, person]));
  remember("people", JSON.stringify({ ...stored(), ...names }));
}

/** @param {Contact} contact */
function drop(contact) {
  const { [contact.id]: _, ...others } = stored();
  remember("people", JSON.stringify(others));
  contact.signOut();
  contacts = contacts.filter((each) => each === own || each !== contact);
}

/** @param {Contact} contact */
export function signOut(contact) {
  drop(contact);
  choose(watched().at(0)?.person ?? "");
}

// The login names the person whose address this is.
export async function askWhoseAddress() {
  const { person, is_night } = await own.ask("login");
  own.person = person;
  return is_night;
}

// A push's link ends in #person=NAME. It is taken out of the address, so that the same link works a second time.
function followLink() {
  const person = new URLSearchParams(location.hash.slice(1)).get("person");
  if (person === null) return;
  history.replaceState(history.state, "", location.pathname + location.search);
  if (/^[\p{L}\p{N}_.-]{1,64}$/u.test(person)) awaitPerson(person);
}

addEventListener("hashchange", followLink);
addEventListener("storage", ({ key }) => (key === "people" || key?.startsWith("token")) && followStored());
followLink();
followStored();
