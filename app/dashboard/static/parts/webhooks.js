import { get, send, withQuery } from "../api.js";
import { usePoll } from "../polling.js";
import { html, useState } from "../vendor/htm-preact.min.js";
import { zonedMoment } from "../times.js";
import { counted } from "../words.js";
import { Action, Ago, Asking, Badge, Pager, Status } from "./controls.js";
import { GroupingFields, groupingInWords, groupingOf } from "./grouping.js";
import { ReceiverFields, receiverInWords, receiverOf } from "./receivers.js";

const STATUSES = { delivered: ["✓", "Delivered", "good"], pending: ["◔", "Waiting", "warn"], dead: ["✕", "Given up", "bad"], failed: ["✕", "Failed", "bad"] };
const outcome = ({ status, error }, protocol = "http") => [status && `${protocol.toUpperCase()} ${status}`, error].filter(Boolean).join(", ");

export function matchInWords({ stream, labels, chart = [] }) {
  const conditions = [...Object.entries(labels).map(([name, value]) => `${name}=${value}`), ...chart];
  return [stream === "*" ? "all streams" : stream, ...conditions].join(", ");
}

function subject({ type, incident, group, incidents }) {
  const news = type.split(".")[1];
  if (group) return `${group.streams > 1 ? `Group of ${counted(group.streams, "stream")}` : (incidents[0]?.stream ?? "Group of 1 stream")}: ${news}`;
  return type === "test" ? "Test" : `${incident.stream}: ${news}`;
}

function Deliveries({ path, protocol }) {
  const [cursors, setCursors] = useState([]);
  const { data } = usePoll(() => get(withQuery(`${path}/deliveries`, { limit: 10, after: cursors.at(-1) })), [cursors]);
  if (!data?.items.length) return html`<p class="quiet">${data ? "Nothing has been sent yet." : "Loading…"}</p>`;
  return html`<ul class="rows nested">
    ${data.items.map(({ id, status, event, attempts, next_attempt }) =>
      html`<li key=${id}>
        <div>
          <h3>
            <span class="name">${subject(event)}</span>
            <${Status} of=${STATUSES[status]} />
          </h3>
          <ol class="quiet">${attempts.map((attempt) => html`<li>${zonedMoment(attempt.time)}: ${outcome(attempt, protocol)}</li>`)}</ol>
          ${next_attempt && html`<p class="quiet">Next attempt <${Ago} time=${next_attempt} /></p>`}
        </div>
        <div class="actions">
          <${Action} work=${() => send("POST", `${path}/deliveries/${id}/resend`)} done="It will be sent again.">Send again<//>
        </div>
      </li>`)}
  </ul>
  <${Pager} label="Pages of messages" cursors=${cursors} next=${data.next} onChange=${setCursors} />`;
}

function Webhook({ webhook, destination }) {
  const [isOpen, setOpen] = useState(false);
  const path = `v1/webhooks/${webhook.id}`;
  async function test() {
    const attempt = await send("POST", `${path}/test`);
    if (!attempt.ok) throw new Error(outcome(attempt, destination?.protocol));
  }
  return html`<li>
    <div>
      <h3>
        <span class="name">${webhook.description || webhook.declared_as || webhook.url}</span>
        ${webhook.declared_as && html`<${Badge} tone="plain">From the config file<//>`}
        ${!webhook.enabled && html`<${Badge} sign="■" tone="plain">Off${webhook.disabled_because && `: ${webhook.disabled_because}`}<//>`}
        ${webhook.pending > 0 && html`<${Badge} sign="◔" tone="warn">${webhook.pending} waiting<//>`}
        ${webhook.dead > 0 && html`<${Badge} sign="✕" tone="bad">${webhook.dead} given up<//>`}
      </h3>
      <p class="quiet name">${destination?.title ?? webhook.format} to ${webhook.url}, for ${matchInWords(webhook.match)}</p>
      <p class="quiet name">${receiverInWords(webhook, destination)}</p>
      <p class="quiet name">${groupingInWords(webhook)}</p>
    </div>
    <div class="actions">
      <${Action} work=${test} done="The test was delivered.">Send a test<//>
      ${webhook.dead > 0 && html`<${Action} work=${() => send("POST", `${path}/resend`)} done="They will be sent again.">
        Send ${counted(webhook.dead, "message")} again
      <//>`}
      ${!webhook.declared_as && html`<${Asking} label="Grouping…" title="How this webhook groups incidents" confirm="Save" work=${(fields) => send("PATCH", path, groupingOf(fields))} done="Changed.">
        <${GroupingFields} ...${webhook} />
      <//>`}
      <${Action} work=${() => send("PATCH", path, { enabled: !webhook.enabled })} done="Changed.">Switch ${webhook.enabled ? "off" : "on"}<//>
      ${!webhook.declared_as && html`<${Asking} label="Delete…" title="Delete this webhook?" confirm="Delete" tone="danger" work=${() => send("DELETE", path)} done="Deleted.">
        <p>Messages that it has not delivered are deleted with it.</p>
      <//>`}
    </div>
    <details onToggle=${(event) => setOpen(event.target.open)}>
      <summary>Messages and attempts</summary>
      ${isOpen && html`<${Deliveries} path=${path} protocol=${destination?.protocol} />`}
    </details>
  </li>`;
}

export function Webhooks() {
  const [secret, setSecret] = useState(null);
  const [chosen, setChosen] = useState(null);
  const { data } = usePoll(() => get("v1/webhooks"), []);
  const destinations = usePoll((last) => last ?? get("v1/webhooks/formats"), []).data?.items ?? [];
  const named = (format) => destinations.find(({ name }) => name === format);
  const offered = named(chosen) ?? destinations[0];
  async function create({ format, pattern, description, ...fields }) {
    const made = await send("POST", "v1/webhooks", { format, description, match: { stream: pattern || "*" }, ...receiverOf(fields), ...groupingOf(fields) });
    setSecret(named(format).needs_secret ? made.secret : null);
  }
  return html`<section id="webhooks">
    <div class="heading">
      <h2>Webhooks</h2>
      <${Asking} label="New webhook…" title="New webhook" confirm="Create" work=${create} done="Created.">
        <label>Format <select name="format" required value=${offered?.name} onChange=${(event) => setChosen(event.target.value)}>
          ${destinations.map(({ name, title }) => html`<option value=${name}>${title}</option>`)}
        </select></label>
        ${offered && html`<${ReceiverFields} destination=${offered} />`}
        <label>Streams, with * for any text <input name="pattern" placeholder="*" /></label>
        <${GroupingFields} group_by=${offered?.read_by_people ? [] : null} />
        <label>Description <input name="description" maxlength="512" /></label>
      <//>
    </div>
    ${secret && html`<p class="card">Its signing secret, shown only now: <code class="name">${secret}</code></p>`}
    ${data && (data.items.length
      ? html`<ul class="card rows">${data.items.map((webhook) => html`<${Webhook} key=${webhook.id} webhook=${webhook} destination=${named(webhook.format)} />`)}</ul>`
      : html`<p class="card quiet">No webhooks, so nobody is told of incidents.</p>`)}
  </section>`;
}
