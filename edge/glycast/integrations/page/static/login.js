// The form for a page's password, and the buttons that add a person and sign one out.

import { $, redraw } from "./dom.js";
import { sentence } from "./format.js";
import { explain } from "./gateway.js";
import {
  askWhoseAddress,
  awaitedPerson,
  awaitPerson,
  choose,
  loginsFor,
  nameOf,
  shownContact,
  signIn,
  signOut,
  watched,
} from "./people.js";

const ASK_AGAIN_MS = 30_000;

const form = $("#login", HTMLFormElement);
const password = $("#login input", HTMLInputElement);
/** @type {string | undefined} */
let shownFor;
/** @type {boolean | undefined} */
let isNight;
let askedMs = 0;

// A login that is left open must turn dark at night too.
export const isNightAtLogin = () => (form.hidden ? undefined : isNight);

async function askAboutAddress() {
  if (form.hidden || Date.now() - askedMs < ASK_AGAIN_MS) return;
  askedMs = Date.now();
  isNight = await askWhoseAddress().catch(() => undefined);
  redraw();
}

/** @param {string} person @param {Contact | undefined} shown */
function title(person, shown) {
  const name = nameOf(person);
  if (!person && !shown) return "Add another person";
  if (shown?.isWatched) return `${name ? `${name}'s` : "This"} page has been signed out`;
  return name ? `${name}'s page` : "Sign in";
}

// Returns the title for the tab, if the login is shown.
export function showLogin() {
  const [person, shown] = [awaitedPerson(), shownContact()];
  const others = watched().filter((contact) => contact !== shown);
  const isNew = person !== shownFor && !(shown && shownFor === ""); // the name may come while the password is typed
  form.hidden = person === undefined;
  if (isNew || form.hidden) {
    form.reset();
    $("#login .error").textContent = "";
  }
  shownFor = person;
  $("#login h2").textContent = person === undefined ? "" : title(person, shown);
  $("#login-hint").textContent = shown?.isWatched
    ? "It shows no readings and no alerts until you enter the password again."
    : person === "" && !shown
      ? "Enter the password of their page. You will then see and hear everyone here."
      : "";
  $("#login [name=cancel]").hidden = Boolean(shown) || !others.length;
  $("#add-person").hidden = !shown?.state?.can_add_person;
  $("#sign-out").hidden = !shown?.isWatched || shown.state?.has_password === false;
  $("#sign-out").textContent =
    shown?.isWatched && others.length ? `Sign out of ${nameOf(shown.person)}'s page` : "Sign out";
  askAboutAddress();
  return person === undefined ? undefined : title(person, shown);
}

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  const person = awaitedPerson();
  try {
    const logins = await loginsFor(password.value);
    const isNew = (/** @type {Login} */ login) => !watched().some((each) => each.person === login.person && each.state);
    const meant = logins.find((login) => login.person === person) ?? logins.find(isNew);
    if (meant) {
      signIn(logins);
      choose(meant.person);
    } else $("#login .error").textContent = `That password is for ${sentence(logins[0].person)}, who is here already.`;
  } catch (error) {
    $("#login .error").textContent = sentence(explain(error));
  }
});
$("#login [name=cancel]").addEventListener("click", () => awaitPerson(undefined));
$("#add-person").addEventListener("click", () => {
  awaitPerson("");
  password.focus();
});
$("#sign-out").addEventListener("click", () => {
  const contact = shownContact();
  if (!contact) return;
  const name = nameOf(contact.person);
  $("#signing-out h2").textContent = name ? `Sign out of ${name}'s page?` : "Sign out?";
  $("#signing-out [name=confirm]").onclick = () => signOut(contact);
  $("#signing-out", HTMLDialogElement).showModal();
});
$("#signing-out [name=cancel]").addEventListener("click", () => $("#signing-out", HTMLDialogElement).close());
setInterval(askAboutAddress, ASK_AGAIN_MS);
