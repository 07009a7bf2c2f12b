// Which plain settings stand together on the screen, and what is said of them.

import { html, write } from "./dom.js";
import { phoneZone, sentence, zoneWords } from "./format.js";
import { awayWords } from "./settings-away.js";
import { showIf } from "./settings-controls.js";
import { ValuesSection } from "./settings-values.js";

const THRESHOLDS = ["urgent_low", "low", "high", "urgent_high"];
const THERAPY = ["therapy.isf", "therapy.carb_ratio", "therapy.daily_units"];

/** @param {string} text */
const note = (text) => html("p", { class: "muted" }, text);

/** @param {SettingField} field */
function words({ label, value, unit, choices }) {
  const shown = choices.find((choice) => choice.value === value)?.name.toLowerCase() ?? `${value}\u00a0${unit}`;
  return value ? `${label} ${shown}` : "";
}

/** @param {SettingsScreen} screen @param {string[]} keys */
const listed = ({ fields }, keys) => keys.map((key) => words(fields[key])).filter(Boolean);

/** @param {Visit} visit @param {SettingsScreen} screen @returns {SettingsPart[]} */
export function alertSections(visit, screen) {
  const [byDay, atNight] = ["alerts", "night"].map((table) => THRESHOLDS.map((key) => `${table}.${key}`));
  return [
    new ValuesSection(visit, screen, {
      key: "thresholds",
      title: "Thresholds",
      keys: byDay,
      about: [note("Agree these with your diabetes team.")],
      summary: (now) => listed(now, byDay).join(" · "),
    }),
    new ValuesSection(visit, screen, {
      key: "sensitivity",
      title: "Sensitivity",
      keys: ["alerts.sensitivity"],
      about: [note("How readily glycast warns of a low that has not come yet. It has no effect on a measured low.")],
      summary: (now) => sentence(String(now.fields["alerts.sensitivity"].value)),
    }),
    new ValuesSection(visit, screen, {
      key: "night",
      title: "The night",
      keys: ["night.from", "night.until", ...atNight, "night.sensitivity"],
      about: [note("In these hours the page dims, and warnings come a little more readily.")],
      summary(now) {
        const hours = `${now.fields["night.from"].value} to ${now.fields["night.until"].value}`;
        return [hours, ...listed(now, [...atNight, "night.sensitivity"])].join(" · ");
      },
    }),
    new ValuesSection(visit, screen, {
      key: "away",
      title: "Times away",
      keys: ["away"],
      about: [
        note(
          "Weekly hours, such as school, in which no readings reach glycast. “No data” does not ring then, so a low " +
            "may go unseen. A time may run past midnight: tick the day on which it begins.",
        ),
      ],
      summary: ({ fields }) => awayWords(/** @type {TimeAway[]} */ (fields.away.value)),
    }),
  ];
}

/** @param {Visit} visit @param {SettingsScreen} screen @returns {SettingsPart} */
function zoneSection(visit, screen) {
  // The note above it already says what a new zone does to the alarm, so this one tap also agrees to that.
  function useThisPhones() {
    zone.fillIn("timezone", phoneZone());
    zone.save(true);
  }
  const offer = html("button", { type: "button", click: useThisPhones });
  const about = "The night, the times away and the times in alerts all move with it. The phones are told of a change.";
  const zone = new ValuesSection(visit, screen, {
    key: "zone",
    title: "Time zone",
    keys: ["timezone"],
    about: [note(about), offer],
    summary({ fields }) {
      const set = String(fields.timezone.value);
      return zoneWords(isPhoneZone(set) ? set : `${set} · this phone is on ${phoneZone()}`);
    },
  });
  return {
    element: zone.element,
    show(now) {
      write(offer, `Use this phone's zone, ${zoneWords(phoneZone())}`);
      showIf(offer, !isPhoneZone(String(now.fields.timezone.value)));
      zone.show(now);
    },
  };
}

// A zone can have two names, such as Asia/Kolkata and Asia/Calcutta.
/** @param {string} timeZone */
const isPhoneZone = (timeZone) =>
  new Intl.DateTimeFormat("en", { timeZone }).resolvedOptions().timeZone === phoneZone();

/** @param {Visit} visit @param {SettingsScreen} screen @returns {SettingsPart[]} */
export const personSections = (visit, screen) => [
  new ValuesSection(visit, screen, {
    key: "unit",
    title: "Unit",
    keys: ["unit"],
    about: [note("For the alerts on every phone, and for connected programs. The thresholds stay where they are.")],
    summary: ({ fields }) => String(fields.unit.value),
  }),
  zoneSection(visit, screen),
  new ValuesSection(visit, screen, {
    key: "therapy",
    title: "Therapy",
    keys: THERAPY,
    about: [
      note(
        "Copy these from the care plan or the pump. glycast starts its forecasts from them and notices unlikely " +
          "doses by them. It never suggests a dose. If one is empty, your app's value or an estimate is used.",
      ),
    ],
    summary: (now) => listed(now, THERAPY).join(" · ") || "Not set",
  }),
];
