// Times as people read them: in the viewer's zone, or in UTC if they have asked for that.
// The frame draws every page again when the choice changes. Whatever keeps a time between drawings must depend on `zone()`.
import { announce } from "./api.js";

const CHOICE = "walkwatch.zone";
const UTC = "UTC";
const FIELDS = { year: "numeric", month: "2-digit", day: "2-digit", hour: "2-digit", minute: "2-digit", second: "2-digit", hourCycle: "h23" };

// The IANA name of the browser's zone. A browser that does not know its own says "Etc/Unknown".
export const viewersZone = (Intl.DateTimeFormat().resolvedOptions().timeZone ?? UTC).replace(/^Etc\/(UTC|Unknown)$/, UTC);

let shown = localStorage.getItem(CHOICE) === UTC ? UTC : viewersZone;
export const zone = () => shown;

export function chooseZone(name) {
  shown = name;
  if (name === UTC) localStorage.setItem(CHOICE, UTC);
  else localStorage.removeItem(CHOICE);
  announce("zone");
}

// Making a format takes far longer than using it.
const formats = {};

// Each `time` below is RFC 3339 text, milliseconds or a Date.
function parts(time) {
  formats[shown] ??= new Intl.DateTimeFormat(undefined, { ...FIELDS, calendar: "gregory", numberingSystem: "latn", timeZone: shown, timeZoneName: "short" });
  return Object.fromEntries(formats[shown].formatToParts(new Date(time)).map(({ type, value }) => [type, value]));
}

// "2026-03-29 14:05:00". At midnight in UTC, the zone of dates that come without a time, only the date.
export function moment(time) {
  const { year, month, day, hour, minute, second } = parts(time);
  const text = `${year.padStart(4, "0")}-${month}-${day} ${hour}:${minute}:${second}`;
  return shown === UTC ? text.replace(" 00:00:00", "") : text;
}

// "14:05".
export function clock(time) {
  const { hour, minute } = parts(time);
  return `${hour}:${minute}`;
}

// "2026-03-29 14:05:00 CEST". The zone's name is that of the time itself, so the hour that autumn repeats is not ambiguous.
export const zonedMoment = (time) => `${moment(time)} ${shown === UTC ? UTC : parts(time).timeZoneName}`;

// For uPlot's `tzDate`. It reads a Date's local fields, which are the viewer's already.
export const axisDate = (seconds) => (shown === UTC ? uPlot.tzDate(new Date(seconds * 1_000), "Etc/UTC") : new Date(seconds * 1_000));

const IN_UTC = /\b(\d{4}-\d\d-\d\d)[ T](\d\d:\d\d(?::\d\d)?)(?:\.\d+)?(?: UTC|Z)\b/g;
const ON_THE_STREAMS_CLOCK = / usual( on a \w+day)? at \d\d:\d\d/;

// A sentence from the service, with its times put into the zone that is shown. An alarm's "usual on a Tuesday at 14:05" names
// no zone: it is the alarm's own `time`, on the stream's clock.
export function inZone(sentence, time) {
  const dated = sentence.replace(IN_UTC, (given, date, hour) => {
    const milliseconds = Date.parse(`${date}T${hour}Z`);
    return Number.isNaN(milliseconds) ? given : zonedMoment(milliseconds);
  });
  const weekday = () => new Date(time).toLocaleDateString("en", { weekday: "long", timeZone: shown });
  return time ? dated.replace(ON_THE_STREAMS_CLOCK, (_, day) => ` usual${day ? ` on a ${weekday()}` : ""} at ${clock(time)}`) : dated;
}

const UNITS = [["year", 31_557_600], ["month", 2_629_800], ["day", 86_400], ["hour", 3_600], ["minute", 60], ["second", 1]];

// A length of time as a whole number of its largest fitting unit, such as [3, "hour"].
export function inUnits(seconds) {
  const [unit, size] = UNITS.find(([, size]) => Math.abs(seconds) >= 1.5 * size) ?? UNITS.at(-1);
  return [Math.round(seconds / size), unit];
}

const relative = new Intl.RelativeTimeFormat("en");

export function ago(time) {
  const seconds = (Date.parse(time) - Date.now()) / 1_000;
  return Math.abs(seconds) < 10 ? "just now" : relative.format(...inUnits(seconds));
}
