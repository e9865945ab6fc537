// A stream's threshold: what its forecast says, and what a plot draws of it.
import { zonedMoment } from "../times.js";
import { html } from "../vendor/htm-preact.min.js";
import { chance, duration, figure } from "../words.js";
import { Ago, Fact } from "./controls.js";

const TONES = { clear: "plain", nearing: "warn", crossed: "bad" };
// A time that is further ahead than this many milliseconds is shown without its seconds.
const AN_HOUR = 3_600_000;
const SECONDS = /(?<=\d\d:\d\d):\d\d/;

// For `useView`: the threshold and the fan of a chart or a replay, with the fan's times as Unix seconds.
export const aheadOf = ({ threshold, fan }) => threshold && { threshold, fan: fan && { ...fan, xs: fan.times.map((time) => Date.parse(time) / 1_000) } };

function Timing({ now, threshold: { within }, forecast: { probability, reaches_at, earliest, latest } }) {
  const isBrief = Date.parse(earliest) - Date.parse(now) < AN_HOUR;
  const fact = (name, time) => html`<${Fact} name=${name}>${time ? zonedMoment(time).replace(isBrief ? "" : SECONDS, "") : "Perhaps never"}<//>`;
  if (probability == null && !earliest) return null;
  return html`<dl class="facts">
    ${probability != null && html`<${Fact} name="Chance within ${duration(within)}">${chance(probability)}<//>`}
    ${earliest && html`${fact("Early (10%)", earliest)}${fact("Likely (50%)", reaches_at)}${fact("Late (90%)", latest)}`}
  </dl>`;
}

export function Forecast({ stream: { threshold, forecast, last } }) {
  if (!threshold || !last) return null;
  const { side, value, within, probability, standing, summary } = threshold;
  return html`<section class="card forecast ${TONES[standing]}" aria-label="Forecast">
    <h2>Forecast <span class="quiet small">from the last value, <${Ago} time=${last.time} /></span></h2>
    <p class="name">${summary}</p>
    ${forecast && standing !== "crossed" && html`<${Timing} now=${last.time} threshold=${threshold} forecast=${forecast} />`}
    <p class="quiet small">
      It raises an alarm when it ${side === "above" ? "rises" : "falls"} to ${figure(value, 15)}${within ? `, or has a chance of ${figure(100 * probability)}% to do so within ${duration(within)}` : ""}.
    </p>
  </section>`;
}
