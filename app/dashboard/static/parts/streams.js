// The overview's list of streams, with the constant and the ended ones folded away.
import { get, withQuery } from "../api.js";
import { usePoll } from "../polling.js";
import { html, useEffect, useState } from "../vendor/htm-preact.min.js";
import { CONDITIONS, capitalised, count, counted, figure } from "../words.js";
import { Ago, Pager, Status } from "./controls.js";
import { Deriving } from "./deriving.js";
import { Labels, StreamLink, metricOf } from "./labels.js";

const LABELS_SHOWN = 4;
const FOLDS = { flat: ["constant stream", "no movement so far"], ended: ["ended stream", "no longer sent"] };

function Sparkline({ values }) {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const height = (value) => (high > low ? 28 - (26 * (value - low)) / (high - low) : 15);
  const points = values.map((value, at) => `${(120 * at) / Math.max(values.length - 1, 1)},${height(value).toFixed(1)}`);
  return html`<svg class="sparkline" viewBox="0 0 120 30" preserveAspectRatio="none" aria-hidden="true"><polyline points=${points.join(" ")} /></svg>`;
}

function Row({ stream, onLabel }) {
  // Where the labels stand for part of the name, it may take any of them to tell two rows apart.
  const most = metricOf(stream.name, stream.labels) ? Infinity : LABELS_SHOWN;
  return html`<tr>
    <th scope="row">
      <${StreamLink} name=${stream.name} labels=${stream.labels} shared=${stream.labels} />
      <${Labels} labels=${stream.labels} most=${most} onChoose=${onLabel} />
    </th>
    <td class="status">
      <${Status} of=${CONDITIONS[stream.condition]} />
      ${stream.condition === "nearing" && stream.forecast?.reaches_at && html`<span class="due quiet">
        ${figure(stream.threshold.value)} due <${Ago} time=${stream.forecast.reaches_at} />
      </span>`}
      ${stream.condition === "warming_up" && stream.needed && html`<span class="warming quiet">
        <progress max=${stream.count + stream.needed} value=${stream.count} aria-label="Warm-up"></progress>${count(stream.needed)} to go
      </span>`}
    </td>
    <td class="recent"><${Sparkline} values=${stream.recent} /></td>
    <td class="number value">${figure(stream.recent.at(-1))}</td>
    <td class="number quiet seen">${stream.seen ? html`<${Ago} time=${stream.seen} />` : "never"}</td>
  </tr>`;
}

function Filters({ filters, change, counts, children }) {
  const typed = (name) => (event) => change({ [name]: event.target.value });
  const conditions = Object.entries(CONDITIONS).filter(([name]) => name in counts);
  return html`<div class="filters" role="search">
    <input type="search" aria-label="Search by name" placeholder="Search by name" maxlength="512" value=${filters.search} onInput=${typed("search")} />
    <input type="search" aria-label="Label" placeholder="label=value" maxlength="512" value=${filters.label} onInput=${typed("label")} />
    <select aria-label="Status" value=${filters.condition} onChange=${typed("condition")}>
      <option value="">Any status</option>
      ${conditions.map(([name, [, words]]) => html`<option key=${name} value=${name}>${words} (${count(counts[name])})</option>`)}
    </select>
    ${children}
  </div>`;
}

// Polls one page of the streams that fit. It is asked for only once typing has paused.
export function useStreams(query) {
  const wanted = withQuery("", query);
  const [{ asked, cursors }, setPlace] = useState({ asked: wanted, cursors: [] });
  useEffect(() => {
    const typing = setTimeout(() => wanted !== asked && setPlace({ asked: wanted, cursors: [] }), 200);
    return () => clearTimeout(typing);
  }, [wanted]);
  const polled = usePoll(() => get(withQuery("v1/overview", { ...Object.fromEntries(new URLSearchParams(asked)), after: cursors.at(-1) })), [asked, cursors]);
  return { ...polled, cursors, turn: (cursors) => setPlace({ asked, cursors }) };
}

function Table({ polled: { data, cursors, turn }, label, onLabel, otherwise }) {
  return html`${data.items.length ? html`<table class="card streams" aria-label=${label}>
      <thead><tr><th>Name</th><th>Status</th><th>Recent values</th><th class="number">Last value</th><th class="number">Last seen</th></tr></thead>
      <tbody>${data.items.map((stream) => html`<${Row} key=${stream.name} stream=${stream} onLabel=${onLabel} />`)}</tbody>
    </table>` : html`<p class="card quiet">${otherwise}</p>`}
    <${Pager} label="Pages of ${label.toLowerCase()}" cursors=${cursors} next=${data.next} onChange=${turn} />`;
}

function Folded({ condition, filters: { search, label }, onLabel }) {
  const polled = useStreams({ search, label, condition });
  if (!polled.data) return html`<p class=${polled.error ? "fault" : "quiet"}>${polled.error?.message ?? "Loading…"}</p>`;
  const [noun] = FOLDS[condition];
  return html`<${Table} polled=${polled} label="${capitalised(noun)}s" onLabel=${onLabel} otherwise="No ${noun} fits." />`;
}

// A search opens the fold, since whoever types a name wants to find it wherever it is.
function Fold({ condition, number, filters, onLabel }) {
  const isSearch = Boolean(filters.search || filters.label);
  const [isOpen, setOpen] = useState(isSearch);
  useEffect(() => setOpen(isSearch), [isSearch]);
  const [noun, remark] = FOLDS[condition];
  return html`<details id=${condition} class="fold" open=${isOpen} onToggle=${(event) => setOpen(event.target.open)}>
    <summary><b>${isSearch && "Matches among "}${counted(number, noun)}</b> · ${remark}</summary>
    ${isOpen && html`<div class="stack"><${Folded} condition=${condition} filters=${filters} onLabel=${onLabel} /></div>`}
  </details>`;
}

export function Streams({ polled, filters, change, may }) {
  const { streams, conditions } = polled.data;
  const folds = Object.keys(FOLDS).filter((condition) => !filters.condition && conditions[condition]);
  const folded = folds.reduce((sum, condition) => sum + conditions[condition], 0);
  const onLabel = (label) => change({ label });
  return html`<section id="streams">
    <div class="heading">
      <div class="caption">
        <h2>Streams <span class="quiet">${count(streams)}</span></h2>
        ${folded > 0 && html`<a class="jump" href="#${folds[0]}">${count(folded)} folded away ↓</a>`}
      </div>
      <${Filters} filters=${filters} change=${change} counts=${conditions}>${may("write") && html`<${Deriving} label="Derive…" />`}<//>
    </div>
    <${Table} polled=${polled} label="Streams" onLabel=${onLabel} otherwise=${folds.length ? "No stream that varies fits." : "No stream fits."} />
    ${folds.map((condition) => html`<${Fold} key=${condition} condition=${condition} number=${conditions[condition]} filters=${filters} onLabel=${onLabel} />`)}
  </section>`;
}
