// The page's own alarm. A browser allows sound only after a tap, and may take that back at any time.

import { shownAlerts } from "./alerts.js";
import { $, write } from "./dom.js";
import { nameOf } from "./people.js";

const LOST_S = 120; // a lost gateway rings only after this long, since a restart is no reason to wake anyone
const BEEPS_S = [0, 0.3, 0.6];
const BEEP_S = 0.2;
const PITCH_HZ = 880;
const ROUND_S = 2;

/** @type {AudioContext | undefined} */
let audio; // the AudioContext, while the alarm is armed
/** @type {AudioBufferSourceNode | undefined} */
let sounding;
/** @type {WakeLockSentinel | null | undefined} */
let wakeLock;
/** @type {ReturnType<typeof causeOf>} */
let causes = [];
/** @type {string[]} */
let names = []; // of those whom it is armed for, if there are several

// One round of beeps. It is looped by the sound system, which goes on where a browser slows a page's timers.
/** @param {AudioContext} context @param {boolean} loop */
function beeps(context, loop) {
  const buffer = context.createBuffer(1, ROUND_S * context.sampleRate, context.sampleRate);
  const samples = buffer.getChannelData(0);
  for (const startS of BEEPS_S) {
    for (let index = 0; index < BEEP_S * context.sampleRate; index++) {
      const timeS = index / context.sampleRate;
      const wave = Math.tanh(4 * Math.sin(2 * Math.PI * PITCH_HZ * timeS));
      samples[Math.round(startS * context.sampleRate) + index] =
        wave * Math.min(1, timeS / 0.01, (BEEP_S - timeS) / 0.01);
    }
  }
  const source = Object.assign(context.createBufferSource(), { buffer, loop });
  source.connect(context.destination);
  source.start();
  return source;
}

// Browsers keep the screen on only over HTTPS or on localhost, and stop whenever the page is hidden.
async function keepAwake() {
  if (audio && !document.hidden) wakeLock = await navigator.wakeLock?.request("screen").catch(() => null);
  wakeLock?.addEventListener("release", refresh);
  refresh();
}

function refresh() {
  const isArmed = audio?.state === "running";
  if (audio && isArmed && causes.length) sounding ??= beeps(audio, true);
  else {
    sounding?.stop();
    sounding = undefined;
  }
  const screen = wakeLock && !wakeLock.released ? "Keep this page in front." : "Keep the screen on.";
  $("#alarm").className = sounding ? "sounding" : isArmed ? "armed" : audio ? "paused" : "";
  const armed = `Armed${names.length ? ` for ${new Intl.ListFormat("en-GB").format(names)}` : ""}. ${screen}`;
  const unarmed = audio ? "NOT armed: the browser stopped the sound." : "Not armed: this page is silent.";
  write($("#alarm button"), isArmed ? "Disarm" : "Arm alarm");
  write($("#alarm span"), sounding ? soundingWords() : isArmed ? armed : unarmed);
}

function disarm() {
  audio?.close();
  wakeLock?.release();
  audio = sounding = wakeLock = undefined;
}

$("#alarm button").addEventListener("click", () => {
  const wasArmed = audio?.state === "running";
  disarm();
  if (!wasArmed) {
    if (navigator.audioSession) navigator.audioSession.type = "playback"; // so that an iPhone's mute switch is ignored
    audio = new AudioContext();
    audio.addEventListener("statechange", refresh);
    audio.resume();
    beeps(audio, false); // one round, so that the person can set the volume
  }
  keepAwake();
});
document.addEventListener("visibilitychange", keepAwake);

// Why the alarm sounds for this person, if it does, and what besides Disarm can stop it.
/** @param {Contact} contact */
function causeOf({ person, state, isLost, needsPassword, silentS }) {
  const alert = shownAlerts(state).find(({ loud, snoozed_until }) => loud && !snoozed_until);
  const title = alert && state?.alert_kinds[alert.kind].title;
  const whose = nameOf(person) && `${nameOf(person)}: `;
  if (needsPassword) return [{ words: `${whose}Signed out.`, cure: "password" }];
  if (isLost && title) return [{ words: `${whose}${title}, and then no contact.`, cure: "none" }];
  if (isLost && silentS > LOST_S) return [{ words: `${whose}No contact with the gateway.`, cure: "none" }];
  return title ? [{ words: `${whose}${title}.`, cure: "snooze" }] : [];
}

function soundingWords() {
  const cures = new Set(causes.map(({ cure }) => cure));
  const advice = cures.has("none")
    ? "Only Disarm stops it."
    : cures.has("password")
      ? cures.has("snooze")
        ? "The password and a snooze stop it, or Disarm."
        : "The password stops it, or Disarm."
      : causes.length > 1
        ? "A snooze for each stops it."
        : "A snooze stops it.";
  return ["Sounding.", ...causes.map(({ words }) => words), advice].join(" ");
}

/** @param {Contact[]} watched */
export function showAlarm(watched) {
  const needsDisarm = () => causes.some(({ cure }) => cure === "none");
  const neededDisarm = needsDisarm();
  causes = watched.flatMap(causeOf);
  if (audio && needsDisarm() && !neededDisarm) scrollTo(0, 0); // to the one button that can stop it
  names = watched.length > 1 ? watched.map(({ person }) => nameOf(person)) : [];
  if (!watched.length) disarm(); // the last person was signed out on purpose, so the page must not look armed
  $("#alarm").hidden = !audio && !watched.some(({ state }) => state);
  refresh();
}
