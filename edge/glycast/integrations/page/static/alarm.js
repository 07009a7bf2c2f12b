// The page's own alarm. A browser allows sound only after a tap, and may take that back at any time.

import { shownAlerts } from "./alerts.js";
import { $ } from "./dom.js";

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
let isWanted = false;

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
  if (audio && isArmed && isWanted) sounding ??= beeps(audio, true);
  else {
    sounding?.stop();
    sounding = undefined;
  }
  const screen = wakeLock && !wakeLock.released ? "Keep this page in front." : "Keep the screen on.";
  $("#alarm").className = sounding ? "sounding" : isArmed ? "armed" : audio ? "paused" : "";
  $("#alarm button").textContent = isArmed ? "Disarm" : "Arm alarm";
  $("#alarm span").textContent = sounding
    ? "Sounding. A snooze stops it."
    : isArmed
      ? `Armed. ${screen}`
      : audio
        ? "NOT armed: the browser stopped the sound."
        : "Not armed: this page is silent.";
}

$("#alarm button").addEventListener("click", () => {
  const wasArmed = audio?.state === "running";
  audio?.close();
  wakeLock?.release();
  audio = sounding = wakeLock = undefined;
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

/** @param {Contact} contact */
export function showAlarm({ state, isLost, needsPassword, silentS }) {
  isWanted =
    needsPassword ||
    (isLost && silentS > LOST_S) ||
    shownAlerts(state).some(({ loud, snoozed_until }) => loud && !snoozed_until);
  $("#alarm").hidden = !state && !audio;
  refresh();
}
