// The form that adds a phone.

import { $, html, write } from "./dom.js";
import { sentence } from "./format.js";
import { choiceControl, randomId, section, showIf, textControl, VERBATIM } from "./settings-controls.js";
import { directions } from "./settings-directions.js";
import { SettingsForm } from "./settings-form.js";
import { SERVICE_NAMES } from "./settings-phones.js";

const OTHER = { value: "other", name: "Another server", meaning: "Such as your own." };

/** @param {SettingsScreen["new_phone"]} offer */
function serverControl({ servers, server_reads }) {
  const choices = servers.map(({ value, name, is_public }) => {
    const said = [
      value !== "public" && "Already in use for another phone.",
      is_public && `Public and free. ${server_reads}`,
    ];
    return { value, name, meaning: said.filter(Boolean).join(" ") };
  });
  const control = choiceControl("server", "The server that carries the alerts", [...choices, OTHER]);
  // Health data goes to the public server only if someone has chosen that, now or for an earlier phone.
  if (servers[0].value !== "public") control.set(servers[0].value);
  return control;
}

/** @param {Visit} visit @param {SettingsScreen} screen @param {(added: AddedPhone) => void} onAdded @returns {SettingsPart} */
function newPhoneForm(visit, { new_phone: offer }, onAdded) {
  const id = randomId(); // by which the gateway knows this form again, if its answer was lost
  const services = Object.entries(offer.services).map(([value, about]) => ({
    value,
    name: SERVICE_NAMES[value],
    meaning: `${sentence(about)}.`,
  }));
  const fields = {
    name: textControl("name", "Whose phone is it?", { dir: "auto", placeholder: "Such as Grandma" }),
    service: choiceControl("service", "The app that rings", services),
    server: serverControl(offer),
    address: textControl(
      "address",
      "The server's address",
      { ...VERBATIM, inputmode: "url" },
      "As the phone reaches it, such as https://ntfy.example.org.",
    ),
    ntfyToken: textControl("token", "An access token, if the server needs one", VERBATIM),
    user: textControl("user", offer.pushover_keys.user, VERBATIM),
    pushoverToken: textControl("token", offer.pushover_keys.token, VERBATIM),
    rings: choiceControl("rings", "When it rings", [
      { value: "now", name: "At once" },
      { value: "later", name: "Only if nobody answers" },
    ]),
    wait: textControl("after_min", "After how many minutes?", { inputmode: "numeric", value: "10" }),
  };
  fields.service.set(offer.has_pushover && offer.servers[0].value === "public" ? "pushover" : "ntfy");
  fields.rings.set("now");
  let servers = JSON.stringify(offer.servers);

  // What is hidden is not sent, so that a token never goes to a service that it was not typed for.
  /** @param {SettingControl} control */
  const typed = (control) => (control.element.hidden ? "" : control.get());

  function add() {
    const { ntfyToken, pushoverToken, wait, ...plain } = fields;
    const body = Object.fromEntries(Object.entries(plain).map(([name, control]) => [name, typed(control)]));
    const more = { id, token: typed(ntfyToken) || typed(pushoverToken), after_min: typed(wait) };
    form.send("add-phone", { ...body, ...more }, ({ added }) => added && onAdded(added));
  }

  function showWhatApplies() {
    const isNtfy = fields.service.get() === "ntfy";
    showIf(fields.server.element, isNtfy);
    for (const each of [fields.address, fields.ntfyToken])
      showIf(each.element, isNtfy && fields.server.get() === OTHER.value);
    for (const each of [fields.user, fields.pushoverToken]) showIf(each.element, !isNtfy);
    showIf(fields.wait.element, fields.rings.get() === "later");
  }

  const adding = html("button", { class: "primary" }, visit.name ? `Add it for ${visit.name}` : "Add it");
  const form = new SettingsForm(
    visit,
    add,
    Object.values(fields).map(({ element }) => element),
    [adding],
  );
  form.element.addEventListener("input", showWhatApplies);
  return {
    element: form.element,
    show(screen) {
      if (servers !== JSON.stringify(screen.new_phone.servers)) {
        const earlier = fields.server;
        [servers, fields.server] = [JSON.stringify(screen.new_phone.servers), serverControl(screen.new_phone)];
        if (earlier.get()) fields.server.set(earlier.get());
        earlier.element.replaceWith(fields.server.element);
      }
      const sharing = screen.new_phone.has_pushover ? "Leave it empty to use the one that another phone here has." : "";
      write($(".muted", HTMLElement, fields.pushoverToken.element), sharing);
      showWhatApplies();
      form.show(screen);
    },
  };
}

// It holds the form, and then in its place the directions for the phone that was added.
/** @param {Visit} visit @param {SettingsScreen} screen @returns {SettingsPart} */
export function newPhoneSection(visit, screen) {
  let part = freshForm();
  const { element, now } = section("new-phone", "Add a phone", part.element);

  function freshForm() {
    return newPhoneForm(visit, visit.screen ?? screen, (added) => {
      replaceWith(directions(visit, added, finish));
      $("h4", HTMLElement, element).focus({ preventScroll: true });
      element.scrollIntoView();
    });
  }

  /** @param {SettingsPart} next */
  function replaceWith(next) {
    part.element.replaceWith(next.element);
    part = next;
    visit.redraw();
  }

  function finish() {
    replaceWith(freshForm());
    element.removeAttribute("open");
    $("summary", HTMLElement, element).focus();
  }

  return {
    element,
    show(shown) {
      const { most_phones } = shown.new_phone;
      write(now, shown.phones.length < most_phones ? "" : `There can be ${most_phones} at most, so remove one first.`);
      part.show(shown);
    },
  };
}
