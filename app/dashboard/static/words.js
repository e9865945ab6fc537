// Numbers and the service's terms as people read them.
import { inUnits } from "./times.js";

// Past these a rarity is far beyond what any stream can check, and its digits would claim too much.
const RAREST_COUNT = 1e6;
const RAREST_SPAN = 100 * 31_557_600;

export const count = (number) => number.toLocaleString("en");
export const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
export const capitalised = (text) => text[0].toUpperCase() + text.slice(1);

export function figure(value, digits = 5) {
  if (value == null) return "–";
  const size = Math.abs(value);
  if (size && (size < 1e-4 || size >= 1e12)) return value.toExponential(2);
  return value.toLocaleString("en", size >= 10 ** digits ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: digits });
}

// Enough significant digits to show how two numbers differ, however close they are.
export function digitsToTellApart(one, other) {
  const needed = Math.ceil(Math.log10(Math.abs(one / (one - other)))) + 1;
  return Number.isFinite(needed) ? Math.min(Math.max(needed, 4), 15) : 4;
}

// No forecast is certain, so it never says 0% or 100%.
export const chance = (share) => (share < 0.01 ? "Under 1%" : share > 0.99 ? "Over 99%" : `${Math.round(100 * share)}%`);

export function duration(seconds) {
  const [number, unit] = inUnits(seconds);
  return counted(number, unit);
}

// How seldom chance alone gives as much. `rarity` is in observations, and `interval` is the seconds between them, if known.
export function rarityInWords(rarity, interval) {
  if (rarity == null) return null;
  if (!interval) return rarity > RAREST_COUNT ? "less than once in a million observations" : `about once in ${figure(Number(rarity.toPrecision(2)))} observations`;
  return rarity * interval > RAREST_SPAN ? "less than once in 100 years" : `about once in ${duration(rarity * interval)}`;
}

// Each has a sign of its own, so that colour is never the only signal.
export const CONDITIONS = {
  crossed: ["▲", "Past threshold", "bad"],
  nearing: ["◭", "Nearing threshold", "warn"],
  changed: ["▲", "Changed", "bad"],
  no_data: ["∅", "No data", "bad"],
  watching: ["✓", "Watching", "good"],
  warming_up: ["◔", "Warming up", "plain"],
  flat: ["–", "Flat", "plain"],
  finished: ["■", "Finished", "plain"],
  ended: ["■", "Ended", "plain"],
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

// Of an incident or an alarm.
export function headline({ kind, change, direction, chart, crossed_at }) {
  if (kind === "no_data") return "No data";
  if (change === "threshold") return crossed_at || chart === "threshold" ? "Reached its threshold" : "Threshold warning";
  if (chart === "tie" && change === "persistence") return direction === "stationary" ? "Moving together" : "Came apart";
  return CHANGES[change]?.[["down", "stationary"].includes(direction) ? 1 : 0] ?? "Changed";
}

// Each chart's name in plain words and, for those that `auto` shows, what it looks for.
const CHARTS = {
  local_linear: ["Drift", "Looks for a small shift or a slope that lasts, which no single value would give away."],
  sigma_filter: ["Sudden step", "Looks for a step to a new level that holds for a few values."],
  dickey_fuller: ["Pull to a level", "Looks for a wandering stream that starts to be pulled back to one level. It is idle while the stream holds a level."],
  kpss: ["Settling down", "Looks for a wandering stream that stops straying, over a longer stretch. It is idle while the stream holds a level."],
  tie: ["Tie between the two", "While they move together, it looks for their gap starting to wander. Otherwise it looks for the gap settling."],
  tail: ["Values far out"],
  drift_scan: ["Slow shift"],
  volatility_scan: ["Change of noise"],
  persistence_scan: ["Wandering or settling"],
  stuck: ["Stuck value"],
};

export function chartWords(name) {
  const [title, sentence] = Object.hasOwn(CHARTS, name) ? CHARTS[name] : [name];
  return { title, sentence };
}
