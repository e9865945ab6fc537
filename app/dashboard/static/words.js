// Numbers and times as people read them. Times are in UTC, as in alarms and files.
export const count = (number) => number.toLocaleString("en");
export const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
export const capitalised = (text) => text[0].toUpperCase() + text.slice(1);

export function figure(value, digits = 5) {
  if (value == null) return "–";
  const size = Math.abs(value);
  if (size && (size < 1e-4 || size >= 1e12)) return value.toExponential(2);
  return value.toLocaleString("en", size >= 10 ** digits ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: digits });
}

export const moment = (time) => time.slice(0, 19).replace("T00:00:00", "").replace("T", " ");

const UNITS = [["year", 31_557_600], ["month", 2_629_800], ["day", 86_400], ["hour", 3_600], ["minute", 60], ["second", 1]];
const relative = new Intl.RelativeTimeFormat("en");

export function ago(time) {
  const seconds = (Date.parse(time) - Date.now()) / 1_000;
  if (Math.abs(seconds) < 10) return "just now";
  const [unit, size] = UNITS.find(([, size]) => Math.abs(seconds) >= 1.5 * size);
  return relative.format(Math.round(seconds / size), unit);
}

// Each has a sign of its own, so that colour is never the only signal.
export const CONDITIONS = {
  changed: ["▲", "Changed", "bad"],
  no_data: ["∅", "No data", "bad"],
  watching: ["✓", "Watching", "good"],
  warming_up: ["◔", "Warming up", "plain"],
  flat: ["–", "Flat", "plain"],
  finished: ["■", "Finished", "plain"],
  unreadable: ["!", "Unreadable", "bad"],
};

const CHANGES = {
  jump: ["Jump up", "Jump down"],
  // When it is raised, nobody knows yet whether the value will come back.
  spike: ["Jump up", "Jump down"],
  drift: ["Drift up", "Drift down"],
  volatility: ["More volatile", "Less volatile"],
  persistence: ["Began to wander", "Settled"],
};

export function headline({ kind, change, direction }) {
  if (kind === "no_data") return "No data";
  return CHANGES[change]?.[["down", "stationary"].includes(direction) ? 1 : 0] ?? "Changed";
}
