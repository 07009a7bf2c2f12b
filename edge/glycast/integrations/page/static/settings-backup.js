// Making a backup and downloading it. The browser fetches the file itself, so that it never lies in the page's memory.

import { $$, html, update } from "./dom.js";
import { sentence } from "./format.js";
import { group, section, showIf } from "./settings-controls.js";
import { SettingsForm } from "./settings-form.js";

/** @param {Visit} visit @param {BackupStatus | null} status */
function outcome(visit, status) {
  if (!status) return [];
  if (status.state === "making") return [html("p", {}, "Making the backup. That can take some minutes, so stay here.")];
  if (status.state === "failed") return [html("p", { class: "error" }, `${sentence(status.reason ?? "")}.`)];
  if (status.state !== "ready") return [html("p", {}, "That backup is no longer kept. Make a new one if you need it.")];
  const size = `${Math.max((status.bytes ?? 0) / 1e6, 0.1).toFixed(1)} MB`;
  const href = visit.contact.address(`settings/backup/${visit.ticket}`);
  return [
    html("a", { href, download: status.name ?? "" }, `Download ${status.name} (${size})`),
    ...(status.remarks ?? []).map((remark) => html("p", { class: "caution" }, remark)),
  ];
}

/** @param {Visit} visit @param {SettingsScreen} screen @returns {SettingsPart} */
export function backupSection(visit, { backup: { other_people } }) {
  const holds =
    `The file holds ${other_people ? "every person's" : "all the"} readings, doses, meals and alerts, the settings, ` +
    "and every password, topic and key. It is not encrypted, so keep it somewhere private. With it, a new gateway " +
    "can take over from this one.";
  /** @param {unknown} _ @param {number} index */
  const password = (_, index) =>
    html(
      "label",
      {},
      other_people > 1 ? `Another person's password (${index + 1})` : "The other person's password",
      html("input", { type: "password", autocomplete: "off" }),
    );
  const others = group(
    "others",
    "It needs the password of each person's page",
    ...Array.from({ length: other_people }, password),
  );
  const passwords = $$("input", HTMLInputElement, others);
  showIf(others, other_people > 0);

  function make() {
    form.send("backup", { others: passwords.map(({ value }) => value) }, ({ ticket }) => {
      if (ticket) for (const input of passwords) input.value = "";
    });
  }

  const form = new SettingsForm(visit, make, [others], [html("button", { class: "primary" }, "Make a backup")]);
  const [refusal, result] = [html("div"), html("div", { id: "backup-outcome", role: "status" })];
  const { element, now } = section(
    "backup",
    "Backup",
    html("p", { class: "muted" }, holds),
    refusal,
    form.element,
    result,
  );
  now.textContent = "Download everything as one file";
  return {
    element,
    show(screen) {
      const { why_not, status } = screen.backup;
      update(refusal, why_not ? [html("p", { class: "caution" }, why_not)] : []);
      showIf(form.element, !why_not);
      update(result, outcome(visit, status));
      form.show(screen);
    },
  };
}
