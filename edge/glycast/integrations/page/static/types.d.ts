// What the gateway sends, and what the page's modules hand to each other. Only the type check reads this file.
// Times are seconds where a name ends in `_s` or `S`, and ISO 8601 where they are strings. Glucose is mg/dL, except in a
// payload that has a `unit`.

type Unit = "mg/dL" | "mmol/L";
type Format = import("./format.js").Format;
type Contact = import("./gateway.js").Contact;

// The published payloads, as far as the page reads them. core/payloads.py describes their fields.

interface LastReading {
  time: string;
  kind: string;
  value: number;
  detail?: string;
  direction?: string;
}

interface Assessment {
  expires?: string;
  state: string;
  headline: string;
  detail: string;
  unit?: Unit;
  last_reading?: LastReading | null;
  fresh?: boolean;
  low_at?: string | null;
  expected_silence?: { reason: string; until: string } | null;
  ketones?: { time: string; mmol_l: number } | null;
}

interface PublishedAssessment extends Assessment {
  expires: string;
  unit: Unit;
}

type UsualName = "mean" | "lower" | "upper";
type UntreatedName = "untreated" | "untreated_lower" | "untreated_upper";
type CurveName = UsualName | UntreatedName | "untreated_baseline";

interface CurvePayload extends Partial<Record<CurveName, number[]>> {
  time: string;
  expires: string;
  unit: Unit;
  step_min: number;
  last_reading: LastReading | null;
}

interface Forecast extends CurvePayload {
  untreated_why: Record<string, number>;
  untreated_held: boolean;
  why_min: number;
  insulin_on_board_u: number;
  carbs_on_board_g: number;
  assumed_carbs_g: number;
}

interface WhatIfAnswer extends Forecast {
  assessment: PublishedAssessment;
}

interface Outlook extends CurvePayload {
  night: { start: string; end: string; threshold: number; p_under_threshold: number };
}

interface ActiveAlert {
  id: string;
  kind: string;
  since: string;
  message: string;
  episode: string;
  loud: boolean;
  snoozed_until: string | null;
  snoozed_by?: string;
  covered_by?: string;
}

interface Alerts {
  active: ActiveAlert[];
  snoozed: Record<string, string>;
  sensor_off_until: string | null;
}

interface TrackRecord {
  unit: Unit;
  days: number;
  readings: number;
  forecasts: { ahead_min: number; mean_error: number; hold_error: number; in_band: number }[];
  dips: number;
  lows: number;
  lows_warned: number;
  lead_min: number | null;
  warnings: number;
  false_warnings: number;
}

// The page's own answers: view.py, span.py, entries.py and hindsight.py make them.

interface Limits {
  low: number;
  high: number;
}

type SensorPoint = [timeS: number, mgDl: number, offScale?: string];

interface Value {
  time_s: number;
  value: number;
  detail: string;
}

interface Entry extends Value {
  kind: string;
  key?: string;
  version?: string;
  is_small?: boolean;
  is_usual_meal?: boolean;
}

interface Meaning {
  number: number;
  unit: Unit;
  mg_dl: number;
}

interface UnitQuestion {
  meanings: Meaning[];
  logged_after_s?: number;
}

interface Stretch {
  from_s: number;
  until_s: number;
}

interface AlertKind {
  title: string;
  is_low: boolean;
  is_notice: boolean;
  seen_min: number;
  snoozes_min: number[];
  snoozed_with: string[];
  invites: string | null;
}

interface State {
  revision: string;
  edition: string;
  now_s: number;
  notice: string;
  person: string;
  zone: string;
  unit: Unit;
  is_night: boolean;
  has_reading_in_a_day: boolean;
  has_feed: boolean;
  has_phone: boolean;
  has_password: boolean;
  can_add_person: boolean;
  limits: Limits;
  ketones_stand_s: number;
  most_note_chars: number;
  assessment: PublishedAssessment | null;
  sensor: SensorPoint[];
  entries: Entry[];
  ketones: Value[];
  last_night: (Stretch & { title: string; lines: string[] }) | null;
  forecast: Forecast | null;
  outlook: Outlook | null;
  alerts: Alerts | null;
  record: TrackRecord | null;
  learning: { time: string; message: string } | null;
  alert_kinds: Record<string, AlertKind>;
  problems: string[];
}

interface StoryLine {
  time_s: number;
  text: string;
  why: string;
}

interface Story {
  id: string;
  title: string;
  loud: boolean;
  time_s: number;
  until_s: number | null;
  rings_s: number[];
  outcome: string;
  lines: StoryLine[];
}

interface SpanLists {
  sensor: SensorPoint[];
  entries: Entry[];
  pump: (Stretch & { u_per_h: number })[];
  lows: (Stretch & { low_s: number; lowest: Value })[];
  gaps: Stretch[];
  alerts: Story[];
}

interface SpanAnswer extends SpanLists, Stretch {
  limits: Limits;
  lowest: Value | null;
  highest: Value | null;
  low_s: number;
  totals: Record<string, number>;
  log_since_s: number;
  deleted: Entry[];
}

type PastFigures = Record<UsualName | UntreatedName | "time_s", number>;
type PastCheck = PastFigures & { measured: Value | null };

interface PastForecast extends Stretch {
  time_s: number;
  is_held: boolean;
  is_acted_on: boolean;
  points: PastFigures[];
  checks: PastCheck[];
  next_reading: Value | null;
  sensor: SensorPoint[];
  entries: Entry[];
}

/** `id` is "" for the person whose address this is. */
interface Login {
  id: string;
  person: string;
  token: string;
}

/** The answer at each path under api/. The answer at any other path is `unknown`. */
interface Answers {
  state: State;
  span: SpanAnswer;
  forecast: { forecast: PastForecast | null };
  "what-if": WhatIfAnswer;
  /** The first for a password that is posted, and the second for a plain question. */
  login: Login & { others: Login[] } & { person: string; is_night: boolean };
  save: { entry?: Entry; question?: UnitQuestion };
  "usual-meal": { entry: Entry };
}

type AnswerTo<Path> = Path extends `${infer Name}?${string}`
  ? AnswerTo<Name>
  : Path extends keyof Answers
    ? Answers[Path]
    : unknown;

// What the modules hand to each other.

/** The person on the screen, now. */
interface Present {
  state: State;
  /** Asks for this person, whoever is on the screen by then. A form or a retry keeps the one that it began with. */
  contact: Contact;
  /** The person's name as it is shown, or "" where a name would say nothing. */
  name: string;
  isLost: boolean;
  nowS: number;
  format: Format;
}

interface Period {
  fromS: number;
  untilS: number;
  hours: number;
  isPast: boolean;
}

type LoadedSpan = SpanAnswer & { isLoaded: true; error?: string };
type Span = LoadedSpan | (SpanLists & { isLoaded: false; error?: string; limits?: undefined });

/** The present, with the time that the chart shows and what happened in it. */
interface Moment extends Present {
  period: Period;
  span: Span;
}

type Child = Node | string;
type Attributes = Record<string, string | number | boolean | string[] | undefined | ((event: Event) => unknown)>;

interface EntryKind {
  title: string;
  unit?: string;
  amount?: string;
  ago?: string;
  hint?: string;
  isMetered?: boolean;
  types?: Record<string, string>;
  choices?: string[][];
}

interface CurvePoint {
  timeS: number;
  mean: number;
  lower: number;
  upper: number;
}

interface ChartGiven extends Partial<SpanLists> {
  fromS: number;
  untilS: number;
  limits: Limits;
  format: Format;
  label: string;
  nowS?: number;
  lowS?: number;
  curve?: CurvePoint[];
  faint?: CurvePoint[];
  faintLabel?: string;
  shade?: [fromS: number, untilS: number];
  shadeLabel?: string;
}

type LaneItem = ((Story & { value?: undefined }) | (Entry & { rings_s?: undefined })) & {
  lane: string;
  sign: string;
  until_s: number;
};

type ChartContent = ChartGiven &
  Omit<SpanLists, "alerts"> & {
    curve: CurvePoint[];
    faint: CurvePoint[];
    sticks: Entry[];
    lanes: [name: string, items: LaneItem[]][];
  };

/** A chart's measures in pixels, and where a time or a value lies on it. `top` is the highest value. */
interface Scale {
  width: number;
  height: number;
  left: number;
  floor: number;
  pumpTop: number;
  lanesTop: number;
  top: number;
  x(timeS: number): number;
  y(mgDl: number): number;
  timeAt(px: number): number;
}

interface Navigator {
  /** Only Safari has it. */
  audioSession?: { type: string };
}
