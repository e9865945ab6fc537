import { get, send, withQuery } from "../api.js";
import { Action, Ago, Pager } from "../parts/controls.js";
import { Incidents, Silencing } from "../parts/incidents.js";
import { Webhooks, matchInWords } from "../parts/webhooks.js";
import { usePoll } from "../polling.js";
import { html, useState } from "../vendor/htm-preact.min.js";

const PAGE_SIZE = 10;
const STATUSES = { "": "All", active: "Open or acknowledged", resolved: "Resolved" };

function History({ may }) {
  const [status, setStatus] = useState(new URLSearchParams(location.search).get("status") ?? "");
  const [cursors, setCursors] = useState([]);
  const query = { status, order: "newest", limit: PAGE_SIZE, after: cursors.at(-1) };
  const { data, error } = usePoll(() => get(withQuery("v1/incidents", query)), [status, cursors]);
  function filter(event) {
    setStatus(event.target.value);
    setCursors([]);
  }
  return html`<section>
    <div class="heading">
      <h2>Incidents</h2>
      <select aria-label="Which incidents" value=${status} onChange=${filter}>
        ${Object.entries(STATUSES).map(([value, text]) => html`<option value=${value}>${text}</option>`)}
      </select>
    </div>
    ${error && html`<p class="fault" role="alert">${error.message}</p>`}
    ${data && (data.items.length ? html`<${Incidents} items=${data.items} may=${may} />` : html`<p class="card quiet">No ${cursors.length ? "further " : ""}incidents.</p>`)}
    <${Pager} label="Pages of incidents" cursors=${cursors} next=${data?.items.length === PAGE_SIZE && data.next} onChange=${setCursors} />
  </section>`;
}

function Silences({ may }) {
  const { data } = usePoll(() => get("v1/silences"), []);
  const row = (silence) => html`<li key=${silence.id}>
    <div>
      <h3><span class="name">${matchInWords(silence.match)}</span></h3>
      <p class="quiet name">
        ${Date.parse(silence.starts_at) > Date.now() + 10_000 && html`Starts <${Ago} time=${silence.starts_at} /> · `}
        Ends <${Ago} time=${silence.ends_at} />${silence.comment && ` · ${silence.comment}`}
      </p>
    </div>
    ${may("write") && html`<div class="actions">
      <${Action} work=${() => send("DELETE", `v1/silences/${silence.id}`)} done="The silence has ended.">End now<//>
    </div>`}
  </li>`;
  return html`<section id="silences">
    <div class="heading"><h2>Silences</h2>${may("write") && html`<${Silencing} label="New silence…" />`}</div>
    ${data && (data.items.length ? html`<ul class="card rows">${data.items.map(row)}</ul>` : html`<p class="card quiet">Nothing is silenced.</p>`)}
  </section>`;
}

export function Alerts({ may }) {
  document.title = "Alerts · walkwatch";
  return html`
    <div class="heading">
      <h1>Alerts</h1>
      <nav class="actions" aria-label="On this page"><a class="button" href="#silences">Silences</a><a class="button" href="#webhooks">Webhooks</a></nav>
    </div>
    <${History} may=${may} />
    <${Silences} may=${may} />
    ${may("admin") ? html`<${Webhooks} />` : html`<section id="webhooks"><h2>Webhooks</h2><p class="card quiet">Only an admin key may see them.</p></section>`}`;
}
