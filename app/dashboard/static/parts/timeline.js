// The fleet's incidents over time, as bars. Each bar is a button that narrows to its moment.
import { clock, moment, zone, zonedMoment } from "../times.js";
import { html, useState } from "../vendor/htm-preact.min.js";
import { count, counted, duration } from "../words.js";

const DAY = 86_400;
const MOST_TICKS = 7;
const MOVES = { ArrowLeft: (at) => at - 1, ArrowRight: (at) => at + 1, Home: () => 0, End: () => Infinity };

function barsOf({ since, step, active, resolved }) {
  const edge = (at) => new Date(Date.parse(since) + at * step * 1_000).toISOString();
  return active.map((open, at) => ({ since: edge(at), until: edge(at + 1), open, total: open + resolved[at] }));
}

const inWords = ({ since, open, total }) => `${zonedMoment(since)}: ${counted(total, "incident")}${open ? `, ${count(open)} still open` : ""}`;

function tickText(time, step, span) {
  const day = moment(time).slice(0, 10);
  if (step >= DAY) return day;
  if (span > 1.5 * DAY) return `${day.slice(5)} ${clock(time)}`;
  return step < 60 ? moment(time).slice(11) || "00:00:00" : clock(time);
}

function Ticks({ bars, step }) {
  // Counted from 1970, so that ticks fall on round times and stay with their bars as the range moves on.
  const every = [1, 2, 3, 4, 6, 12, 24].find((size) => bars.length / size <= MOST_TICKS) ?? bars.length;
  return html`<div class="ticks quiet" aria-hidden="true">
    ${bars.map(({ since }, at) => {
      const number = Math.round(Date.parse(since) / 1_000 / step) / every;
      const share = at / bars.length;
      const isShown = Number.isInteger(number) && share < 0.93;
      return isShown && html`<span class=${number % 2 ? "minor" : ""} style=${{ left: `${100 * share}%` }}>${tickText(since, step, step * bars.length)}</span>`;
    })}
  </div>`;
}

export function Timeline({ timeline, onNarrow }) {
  const [pointed, setPointed] = useState(null);
  const bars = barsOf(timeline);
  const filled = bars.filter(({ total }) => total);
  const tallest = Math.max(1, ...filled.map(({ total }) => total));
  const described = filled.find(({ since }) => since === pointed);
  // One stop for Tab, and the arrow keys between the bars.
  const stop = described ?? filled.find(({ total }) => total === tallest);
  function move(event) {
    if (!MOVES[event.key]) return;
    event.preventDefault();
    const buttons = [...event.currentTarget.querySelectorAll("button")];
    buttons[Math.min(MOVES[event.key](buttons.indexOf(event.target)), buttons.length - 1)]?.focus();
  }
  function narrow({ currentTarget }, { since, until }) {
    // The bar is about to go, and the keyboard's place must not go with it.
    currentTarget.parentElement.focus();
    onNarrow({ since, until });
  }
  const point = (bar) => () => setPointed(bar?.since);
  const button = (bar) => html`<button key=${bar.since} type="button" aria-label=${inWords(bar)} tabindex=${bar === stop ? 0 : -1}
      onClick=${(event) => narrow(event, bar)} onPointerEnter=${point(bar)} onPointerLeave=${point()} onFocus=${point(bar)} onBlur=${point()}>
    ${bar.total > bar.open && html`<i class="ended" style=${{ height: `${(100 * (bar.total - bar.open)) / tallest}%` }}></i>`}
    ${bar.open > 0 && html`<i class="open" style=${{ height: `${(100 * bar.open) / tallest}%` }}></i>`}
  </button>`;
  return html`<div class="card timeline">
    <p class="scale quiet">${filled.length ? `Tallest bar: ${counted(tallest, "incident")} in ${duration(timeline.step)}` : "No incident began in this range"}</p>
    <div class="bars" role="group" aria-label="Incidents over time" tabindex="-1" onKeyDown=${move}>
      ${bars.map((bar) => (bar.total ? button(bar) : html`<span key=${bar.since}></span>`))}
    </div>
    <${Ticks} bars=${bars} step=${timeline.step} />
    <p class="key quiet">
      <span><i class="open"></i>Still open</span>
      <span><i class="ended"></i>Ended</span>
      <span class="hint">${described ? html`<b>${inWords(described)}</b>` : `Times in ${zone()}.${filled.length ? " Choose a bar to look closer." : ""}`}</span>
    </p>
  </div>`;
}
