// What the gateway sends to the settings screen. integrations/page/settings/ makes it.

type Visit = import("./settings-visit.js").Visit;
type SettingsForm = import("./settings-form.js").SettingsForm;

interface TimeAway {
  days: string[];
  from: string;
  until: string;
}

type SettingValue = string | TimeAway[];

interface SettingChoice {
  value: string;
  name: string;
  meaning?: string;
}

interface SettingField {
  kind: string;
  label: string;
  value: SettingValue;
  stamp: string;
  unit: string;
  hint: string;
  choices: SettingChoice[];
}

interface ShownPhone {
  id: string;
  name: string;
  service: string;
  after_min: number;
  troubles: string[];
  test: { state: string; reason: string } | null;
  if_removed: string;
}

interface AddedPhone {
  phone: string;
  name: string;
  waking_steps: Record<string, string[]>;
  ntfy: {
    server: string;
    topic: string;
    link: string;
    qr_rows: string[];
    caution: string;
    needs_login: boolean;
  } | null;
}

interface BackupStatus {
  state: string;
  reason?: string;
  name?: string;
  bytes?: number;
  remarks?: string[];
}

interface SettingsScreen {
  why_read_only: string;
  fields: Record<string, SettingField>;
  switched_off: string[];
  phones: ShownPhone[];
  new_phone: {
    services: Record<string, string>;
    servers: { value: string; name: string; is_public: boolean }[];
    server_reads: string;
    pushover_keys: { user: string; token: string };
    has_pushover: boolean;
    most_phones: number;
  };
  backup: { other_people: number; why_not: string; status: BackupStatus | null };
}

interface SettingsAnswer {
  screen: SettingsScreen;
  refused?: Record<string, string>;
  stale?: string[];
  quieter?: string[];
  right?: string;
  lasts_s?: number;
  added?: AddedPhone;
  ticket?: string;
}

/** What holds one value in a form. */
interface SettingControl<Value = string> {
  element: HTMLElement;
  get(): Value;
  set(value: Value): void;
}

/** A piece of the screen. It is made once and then brought up to date, so that nothing typed in it is lost. */
interface SettingsPart {
  element: HTMLElement;
  show(screen: SettingsScreen): void;
}
