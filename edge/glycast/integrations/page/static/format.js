// Glucose is mg/dL and times are seconds everywhere else. Clock times are the person's, not the browser's.

export const MG_DL = "mg/dL";
export const MMOL_L = "mmol/L";
export const HOUR_S = 3600;
const QUARTER_S = 900; // every zone is a whole number of these from UTC
const MG_DL_PER = { [MG_DL]: 1, [MMOL_L]: 18.016 };

/** @param {number} value @param {Unit} unit */
export const toMgDl = (value, unit) => value * MG_DL_PER[unit];
/** @param {string} text */
export const seconds = (text) => Date.parse(text) / 1000;
/** @param {string} text */
export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);
/** @param {number} number @param {string} noun */
export const count = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;
/** @param {number} p */
export const percent = (p) => (p < 0.01 ? "<1%" : p > 0.99 ? ">99%" : `${Math.round(100 * p)}%`);

/** @param {number} spanS */
export function duration(spanS) {
  const minutes = Math.floor(Math.max(spanS, 0) / 60);
  if (minutes < 60) return `${minutes} min`;
  return minutes < 2880 ? `${Math.floor(minutes / 60)} h ${minutes % 60} min` : `${Math.floor(minutes / 1440)} days`;
}

/** @param {number} spanS */
export const ago = (spanS) => (spanS < 60 ? "just now" : `${duration(spanS)} ago`);

/** @type {Map<string, Intl.DateTimeFormat>} */
const calendars = new Map();

/** @param {string} zone */
function calendar(zone) {
  const two = "2-digit";
  /** @type {Intl.DateTimeFormatOptions} */
  const fields = { weekday: "short", year: "numeric", month: two, day: two, hour: two, minute: two, hourCycle: "h23" };
  const known = calendars.get(zone) ?? new Intl.DateTimeFormat("en-GB", { ...fields, timeZone: zone });
  calendars.set(zone, known);
  return known;
}

export class Format {
  /** @param {Unit} unit @param {string} zone @param {Unit} gatewayUnit */
  constructor(unit, zone, gatewayUnit) {
    this.unit = unit;
    this.zone = zone;
    this.gatewayUnit = gatewayUnit;
  }

  /** @param {number} mgDl */
  glucose(mgDl) {
    return (mgDl / MG_DL_PER[this.unit]).toFixed(this.unit === MMOL_L ? 1 : 0);
  }

  /** @param {{ value: number, detail?: string }} reading */
  reading({ value, detail }) {
    return detail ? detail.toUpperCase() : this.glucose(value);
  }

  /** @param {number} mgDl */
  change(mgDl) {
    const size = this.glucose(Math.abs(mgDl));
    return Number(size) ? (mgDl < 0 ? "−" : "+") + size : size;
  }

  // The gateway words glucose in the unit of the person's settings. Ketones are in mmol/L too and must stay so. A
  // sentence that names them is therefore left as it is, which keeps every figure in it true.
  /** @param {string} message */
  inUnit(message) {
    const figures = new RegExp(`(\\d+(?:\\.\\d+)?) ${this.gatewayUnit}`, "g");
    /** @param {string} _ @param {string} value */
    const convert = (_, value) => `${this.glucose(toMgDl(Number(value), this.gatewayUnit))} ${this.unit}`;
    /** @param {string} part */
    const mayHoldKetones = (part) => this.gatewayUnit === MMOL_L && /ketone/i.test(part);
    return message
      .split(". ")
      .map((part) => (mayHoldKetones(part) ? part : part.replace(figures, convert)))
      .join(". ");
  }

  /** @param {number} timeS */
  parts(timeS) {
    return Object.fromEntries(
      calendar(this.zone)
        .formatToParts(timeS * 1000)
        .map(({ type, value }) => [type, value]),
    );
  }

  /** @param {number} timeS */
  clock(timeS) {
    const { hour, minute } = this.parts(timeS);
    return `${hour}:${minute}`;
  }

  /** @param {number} timeS @param {number} nowS */
  dayAndClock(timeS, nowS) {
    return this.isoDate(timeS) === this.isoDate(nowS)
      ? this.clock(timeS)
      : `${this.parts(timeS).weekday} ${this.clock(timeS)}`;
  }

  // When the clocks go back, an hour comes twice.
  /** @param {number} timeS */
  whichTime(timeS) {
    /** @param {number} shiftS */
    const isSame = (shiftS) => this.clock(timeS + shiftS) === this.clock(timeS);
    return isSame(HOUR_S) ? " (before the clocks went back)" : isSame(-HOUR_S) ? " (after the clocks went back)" : "";
  }

  /** @param {number} timeS */
  date(timeS) {
    return new Date(timeS * 1000).toLocaleDateString("en-GB", { day: "numeric", month: "short", timeZone: this.zone });
  }

  /** @param {number} timeS */
  longDate(timeS) {
    const { weekday, year } = this.parts(timeS);
    return `${weekday} ${this.date(timeS)} ${year}`;
  }

  /** @param {number} timeS */
  isoDate(timeS) {
    const { year, month, day } = this.parts(timeS);
    return `${year}-${month}-${day}`;
  }

  /** @param {number} timeS */
  forInput(timeS) {
    return `${this.isoDate(timeS)}T${this.clock(timeS)}`;
  }

  /** @param {number} timeS */
  hourStart(timeS) {
    return 60 * (Math.floor(timeS / 60) - Number(this.parts(timeS).minute));
  }

  // The start and end of a date. They are searched for, because some zones skip midnight when the clocks go forward.
  /** @param {string} date */
  daySpan(date) {
    let fromS = seconds(`${date}T00:00Z`) - 15 * HOUR_S;
    while (this.isoDate(fromS) < date) fromS += QUARTER_S;
    let untilS = fromS + 22 * HOUR_S;
    while (this.isoDate(untilS) <= date) untilS += QUARTER_S;
    return /** @type {const} */ ([fromS, untilS]);
  }
}

// It is asked anew each time, since phones travel.
export const phoneZone = () => Intl.DateTimeFormat().resolvedOptions().timeZone;

/** @param {string} zone */
export const zoneWords = (zone) => zone.replaceAll("_", " ");
