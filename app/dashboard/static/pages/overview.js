import { address, get, streamPage, withQuery } from "../api.js";
import { Ago, Pager, Status } from "../parts/controls.js";
import { Incidents } from "../parts/incidents.js";
import { usePoll } from "../polling.js";
import { html, useEffect, useState } from "../vendor/htm-preact.min.js";
import { CONDITIONS, count, figure } from "../words.js";

const LABELS_SHOWN = 4;

function Sparkline({ values }) {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const height = (value) => (high > low ? 28 - (26 * (value - low)) / (high - low) : 15);
  const points = values.map((value, at) => `${(120 * at) / Math.max(values.length - 1, 1)},${height(value).toFixed(1)}`);
  return html`<svg class="sparkline" viewBox="0 0 120 30" preserveAspectRatio="none" aria-hidden="true"><polyline points=${points.join(" ")} /></svg>`;
}

function Row({ stream, onLabel }) {
  const labels = Object.entries(stream.labels).map((pair) => pair.join("="));
  return html`<tr>
    <th scope="row">
      <a class="name" href=${streamPage(stream.name)}>${stream.name}</a>
      <div class="labels">
        ${labels.slice(0, LABELS_SHOWN).map((label) => html`<button class="label" title="Filter by this label" onClick=${() => onLabel(label)}>${label}</button>`)}
        ${labels.length > LABELS_SHOWN && html`<span class="quiet">+${labels.length - LABELS_SHOWN}</span>`}
      </div>
    </th>
    <td class="status">
      <${Status} of=${CONDITIONS[stream.condition]} />
      ${stream.condition === "warming_up" && stream.needed && html`<span class="warming quiet">
        <progress max=${stream.count + stream.needed} value=${stream.count} aria-label="Warm-up"></progress>${count(stream.needed)} to go
      </span>`}
    </td>
    <td class="recent"><${Sparkline} values=${stream.recent} /></td>
    <td class="number value">${figure(stream.recent.at(-1))}</td>
    <td class="number quiet seen">${stream.seen ? html`<${Ago} time=${stream.seen} />` : "never"}</td>
  </tr>`;
}

function FirstStream({ locked }) {
  const key = locked ? ' -H "Authorization: Bearer $KEY"' : "";
  return html`<section class="card stack">
    <h2>No streams yet</h2>
    <p>Send a value to any name, and its stream appears here.</p>
    <pre tabindex="0"><code>curl ${address("v1/streams/my_first/observations")}${key} -d '{"value": 42}'</code></pre>
    <p class="quiet">Or send a file with <code>walkwatch push FILE</code>, or have Prometheus or Telegraf write here.</p>
  </section>`;
}

function Filters({ filters, change, counts }) {
  const typed = (name) => (event) => change({ [name]: event.target.value });
  const conditions = Object.entries(CONDITIONS).filter(([name]) => name in counts);
  return html`<div class="filters" role="search">
    <input type="search" aria-label="Search by name" placeholder="Search by name" maxlength="512" value=${filters.search} onInput=${typed("search")} />
    <input type="search" aria-label="Label" placeholder="label=value" maxlength="512" value=${filters.label} onInput=${typed("label")} />
    <select aria-label="Status" value=${filters.condition} onChange=${typed("condition")}>
      <option value="">Any status</option>
      ${conditions.map(([name, [, words]]) => html`<option key=${name} value=${name}>${words} (${count(counts[name])})</option>`)}
    </select>
  </div>`;
}

export function Overview({ may, locked }) {
  const [filters, setFilters] = useState({ search: "", label: "", condition: "", ...Object.fromEntries(new URLSearchParams(location.search)) });
  const [{ asked, cursors }, setPlace] = useState({ asked: filters, cursors: [] });
  useEffect(() => {
    history.replaceState(null, "", withQuery(location.pathname, filters));
    const typing = setTimeout(() => filters !== asked && setPlace({ asked: filters, cursors: [] }), 200);
    return () => clearTimeout(typing);
  }, [filters]);
  const { data, error } = usePoll(() => get(withQuery("v1/overview", { ...asked, after: cursors.at(-1) })), [asked, cursors]);
  if (error) return html`<p class="fault" role="alert">${error.message}</p>`;
  if (!data) return null;
  const change = (fields) => setFilters({ ...filters, ...fields });
  const active = data.active_incidents;
  document.title = `${active ? `(${active}) ` : ""}walkwatch`;
  if (!data.streams) return html`<h1 class="unseen">Streams</h1><${FirstStream} locked=${locked} />`;
  return html`
    <h1 class="unseen">Overview</h1>
    <section>
      <div class="heading">
        <h2>Open incidents <span class="quiet" role="status">${count(active)}</span></h2>
        ${active > data.incidents.length && html`<a href=${address("alerts?status=active")}>See all ${count(active)}</a>`}
      </div>
      ${active ? html`<${Incidents} items=${data.incidents} may=${may} />` : html`<p class="card quiet">✓ Nothing needs attention.</p>`}
    </section>
    <section>
      <div class="heading">
        <h2>Streams <span class="quiet">${count(data.streams)}</span></h2>
        <${Filters} filters=${filters} change=${change} counts=${data.conditions} />
      </div>
      ${data.items.length ? html`<table class="card streams">
        <thead><tr><th>Name</th><th>Status</th><th>Recent values</th><th class="number">Last value</th><th class="number">Last seen</th></tr></thead>
        <tbody>${data.items.map((stream) => html`<${Row} key=${stream.name} stream=${stream} onLabel=${(label) => change({ label })} />`)}</tbody>
      </table>` : html`<p class="card quiet">No stream fits.</p>`}
      <${Pager} label="Pages of streams" cursors=${cursors} next=${data.next} onChange=${(cursors) => setPlace({ asked, cursors })} />
    </section>`;
}
