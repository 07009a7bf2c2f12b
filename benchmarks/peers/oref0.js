// Runs oref0's own modules. Usage: node oref0.js FOLDER_OF_THE_PACKAGE
// The first line of input is a diary. Each later line asks for forecasts, and is answered by one line.
"use strict";
const path = require("path");
const lib = (name) => require(path.join(process.argv[2], "lib", name));
const [insulinOnBoard, carbsOnBoard, lastGlucose] = ["iob", "meal", "glucose-get-last"].map(lib);
const [determineBasal, tempBasal] = ["determine-basal/determine-basal", "basal-set-temp"].map(lib);
const defaults = lib("profile").defaults();

const MINUTE_MS = 60000;
const MEMORY_MS = 6.5 * 60 * MINUTE_MS;
const iso = (ms) => new Date(ms).toISOString();
const report = process.stderr.write.bind(process.stderr);
process.stderr.write = console.error = console.log = () => true; // oref0 narrates every step

function profileOf(diary, isf, carbRatio) {
  return {
    ...defaults,
    dia: 6,
    sens: isf,
    carb_ratio: carbRatio,
    min_bg: 100,
    max_bg: 100,
    current_basal: diary.basal,
    max_daily_basal: diary.basal,
    max_basal: 4 * diary.basal,
    basalprofile: [{ i: 0, minutes: 0, rate: diary.basal }],
    isfProfile: { sensitivities: [{ offset: 0, sensitivity: isf }] },
  };
}

function inputsAt(diary, moment) {
  const recent = (rows) => rows.filter(([ms]) => ms <= moment.ms && ms > moment.ms - MEMORY_MS);
  const boluses = recent(diary.boluses).map(([ms, amount]) => ({ _type: "Bolus", timestamp: iso(ms), amount }));
  // A rate is cut at the present, since its end is not known yet.
  const rates = recent(diary.rates).map(([ms, rate, minutes]) => ({
    eventType: "Temp Basal",
    timestamp: iso(ms),
    rate,
    duration: Math.min(minutes, (moment.ms - ms) / MINUTE_MS),
  }));
  return {
    clock: iso(moment.ms),
    history: [...boluses, ...rates].sort((a, b) => b.timestamp.localeCompare(a.timestamp)),
    carbs: recent(diary.carbs).map(([ms, carbs]) => ({ created_at: iso(ms), carbs })),
  };
}

// Under this device name oref0 also forecasts from flat glucose, which it otherwise takes for a stuck sensor.
const entriesAt = (moment) =>
  moment.glucose.map((glucose, back) => {
    const date = moment.ms - 5 * MINUTE_MS * back;
    return { glucose, date, dateString: iso(date), device: "fakecgm" };
  });

const insulinByMoment = new Map(); // it depends on neither of the tuned settings

function forecast(diary, moment, profile, steps) {
  const inputs = { ...inputsAt(diary, moment), profile, basalprofile: profile.basalprofile };
  if (!insulinByMoment.has(moment.ms)) insulinByMoment.set(moment.ms, insulinOnBoard(inputs));
  const meal = carbsOnBoard({ ...inputs, glucose: entriesAt(moment) });
  const noTemp = { rate: 0, duration: 0, temp: "absolute" };
  const [status, insulin, now] = [lastGlucose(entriesAt(moment)), insulinByMoment.get(moment.ms), new Date(moment.ms)];
  const answer = determineBasal(status, noTemp, insulin, profile, { ratio: 1 }, meal, tempBasal, false, 100, now);
  if (!answer.predBGs) throw new Error(`no forecast at ${inputs.clock}: ${answer.error || answer.reason}`);
  const curve = answer.predBGs.COB || answer.predBGs.UAM || answer.predBGs.IOB;
  return steps.map((step) => curve[Math.min(step, curve.length - 1)]); // oref0 trims a flat tail
}

let diary;
require("readline")
  .createInterface({ input: process.stdin })
  .on("line", (line) => {
    if (!diary) return (diary = JSON.parse(line));
    const { moments, isf, carbRatio, steps } = JSON.parse(line);
    try {
      const answers = moments.map((moment) => forecast(diary, moment, profileOf(diary, isf, carbRatio), steps));
      process.stdout.write(JSON.stringify(answers) + "\n");
    } catch (error) {
      report(`${error.stack}\n`);
      process.exit(1);
    }
  });
