import { send, streamPage } from "../api.js";
import { inZone, moment, zonedMoment } from "../times.js";
import { html } from "../vendor/htm-preact.min.js";
import { counted, headline } from "../words.js";
import { Action, Ago, Asking, Status } from "./controls.js";

const STATUSES = { open: ["▲", "Open", "bad"], acknowledged: ["◉", "Acknowledged", "warn"], resolved: ["✓", "Resolved", "plain"] };
const RESOLUTIONS = {
  quiet: "no further alarm followed",
  superseded: "a further change followed",
  by_hand: "by hand",
  data_returned: "data returned",
  reconfigured: "the settings changed",
  deleted: "the stream was deleted",
  expired: "the stream expired",
};

function when({ kind, change_time, time, alarm_count }) {
  if (kind === "no_data") return `Last heard ${zonedMoment(change_time)}`;
  const span = change_time === time ? `At ${zonedMoment(time)}` : `Began about ${moment(change_time)}, found ${zonedMoment(time)}`;
  return `${span}${alarm_count > 1 ? ` · ${counted(alarm_count, "alarm")}` : ""}`;
}

function Incident({ incident, may, named }) {
  const [, , tone] = STATUSES[incident.status];
  const handle = (verb) => () => send("POST", `v1/incidents/${incident.id}/${verb}`);
  const isActive = incident.status !== "resolved";
  return html`<li class="incident ${tone}">
    <div>
      <h3>
        ${named && html`<a class="name" href=${streamPage(incident.stream)}>${incident.stream}</a>`}
        <span>${headline(incident)}</span>
        <${Status} of=${STATUSES[incident.status]} />
      </h3>
      <p>${inZone(incident.message, incident.time)}</p>
      <p class="quiet">
        ${when(incident)}
        ${isActive ? " · opened " : " · resolved "}<${Ago} time=${incident.resolved_at ?? incident.opened_at} />
        ${!isActive && ` (${RESOLUTIONS[incident.resolution] ?? incident.resolution})`}
      </p>
    </div>
    ${isActive && may("write") && html`<div class="actions">
      ${incident.status === "open" && html`<${Action} key="a" work=${handle("acknowledge")} done="Acknowledged.">Acknowledge<//>`}
      <${Action} key="r" work=${handle("resolve")} done="Resolved.">Resolve<//>
    </div>`}
  </li>`;
}

export const Incidents = ({ items, may, named = true }) =>
  html`<ul class="card rows">
    ${items.map((incident) => html`<${Incident} key=${incident.id} incident=${incident} may=${may} named=${named} />`)}
  </ul>`;

const DURATIONS = [["1h", "1 hour"], ["4h", "4 hours"], ["1d", "1 day"], ["1w", "1 week"]];

// For one stream, or else for a pattern that it asks for.
export function Silencing({ stream, label }) {
  const work = ({ pattern, duration, comment }) =>
    send("POST", "v1/silences", { match: { stream: pattern ?? stream.replace(/[*?\\]/g, "\\$&") }, duration, comment });
  return html`<${Asking} label=${label} title="Silence notifications" confirm="Silence" work=${work} done="Silenced.">
    <p>Incidents still open here, but webhooks hear of none until the silence ends.</p>
    ${!stream && html`<label>Streams, with * for any text <input name="pattern" required placeholder="db*" /></label>`}
    <label>For <select name="duration">${DURATIONS.map(([value, text]) => html`<option value=${value}>${text}</option>`)}</select></label>
    <label>Reason <input name="comment" maxlength="512" /></label>
  <//>`;
}
