// What to do on a phone that has just been added. An ntfy topic is a secret, and is shown here and never again.

import { $, html, svg, write } from "./dom.js";
import { labelled } from "./settings-controls.js";
import { SettingsForm } from "./settings-form.js";
import { tester, testWords } from "./settings-phones.js";

const MARGIN = 4; // the blank modules that a scanner needs around the code

/** @param {string[]} rows each module as 1 for dark or 0 for light */
function qrCode(rows) {
  const size = rows.length + 2 * MARGIN;
  const runs = rows.flatMap((row, y) =>
    [...row.matchAll(/1+/g)].map((run) => `M${MARGIN + run.index} ${MARGIN + y}h${run[0].length}v1h-${run[0].length}z`),
  );
  const about = { class: "qr", viewBox: `0 0 ${size} ${size}`, role: "img", "aria-label": "QR code of the topic" };
  return svg("svg", about, svg("path", { d: runs.join("") }));
}

/** @param {string} label @param {string} value */
function toCopy(label, value) {
  const element = labelled(label.toLowerCase(), label, html("input", { readonly: "", value }));
  const said = $(".muted", HTMLElement, element);
  said.setAttribute("role", "status");
  // A page on plain http has no navigator.clipboard.
  function copy() {
    $("input", HTMLInputElement, element).select();
    write(said, document.execCommand("copy") ? "Copied." : "Hold a finger on it, and choose Copy.");
  }
  $("label", HTMLElement, element).after(
    html("button", { type: "button", "aria-label": `Copy the ${label.toLowerCase()}`, click: copy }, "Copy"),
  );
  element.className = "to-copy";
  return element;
}

/** @param {NonNullable<AddedPhone["ntfy"]>} ntfy */
function subscribing({ server, topic, link, qr_rows, caution, needs_login }) {
  return [
    html("p", { class: "caution" }, html("b", {}, "This is shown only once. "), caution),
    html("p", {}, "Install the ntfy app on that phone, and subscribe it to this topic."),
    html("p", {}, html("b", {}, "Android: "), "scan this with its camera."),
    qrCode(qr_rows),
    // In a tab of its own, so that a phone without the app does not leave this page and its alarm.
    html("a", { href: link, target: "_blank" }, "It is this Android phone: open ntfy"),
    html(
      "p",
      {},
      html("b", {}, "iPhone: "),
      "the app cannot take the code. Tap + in it, and enter the topic. Unless the server is ntfy.sh, choose " +
        "“Use another server”, and enter that too.",
    ),
    toCopy("Topic", topic),
    toCopy("Server", server),
    html("p", {}, needs_login ? "If the app asks, sign in with your login for that server." : ""),
  ];
}

/** @param {Visit} visit @param {AddedPhone} added @param {() => void} onDone @returns {SettingsPart} */
export function directions(visit, { phone, name, ntfy, waking_steps }, onDone) {
  const waking = Object.entries(waking_steps).flatMap(([kind, steps]) => [
    html("b", {}, `So that it wakes you, on ${kind}:`),
    html("ul", {}, ...steps.map((step) => html("li", {}, step))),
  ]);
  const heading = html("h4", { tabindex: -1 }, html("bdi", {}, name), " is added. Now set that phone up:");
  const buttons = [
    html("button", { class: "primary" }, "Test it"),
    html("button", { type: "button", click: onDone }, ntfy ? "Done, hide the topic" : "Done"),
  ];
  /** @type {SettingsForm} */
  const form = new SettingsForm(
    visit,
    tester(() => form, phone),
    [heading, ...(ntfy ? subscribing(ntfy) : []), ...waking],
    buttons,
  );
  const outcome = html("p", { class: "outcome", role: "status" });
  form.element.append(outcome);
  return {
    element: form.element,
    show(screen) {
      const shown = screen.phones.find(({ id }) => id === phone);
      const words = shown ? testWords(shown) : "This phone has been removed.";
      if (form.isUnanswered && words !== outcome.textContent) form.tell("");
      write(outcome, words);
      outcome.classList.toggle("error", !shown || shown.test?.state === "failed");
      form.show(screen);
    },
  };
}
