// Incidents as a list, with what can be done about them.
import { send } from "../api.js";
import { inZone, moment, zonedMoment } from "../times.js";
import { html } from "../vendor/htm-preact.min.js";
import { capitalised, counted, digitsToTellApart, duration, figure, headline, rarityInWords } from "../words.js";
import { Action, Ago, Asking, Fact, Status } from "./controls.js";
import { StreamLink } from "./labels.js";

// None is green: an incident that is over may stand beside one that is not.
const STATUSES = { open: ["▲", "Open", "bad"], acknowledged: ["◉", "Acknowledged", "warn"], resolved: ["■", "Resolved", "plain"] };
const OUTCOMES = { recovered: ["✓", "Recovered", "plain"], new_normal: ["≈", "New normal", "plain"] };
const RESOLUTIONS = {
  quiet: "no further alarm followed",
  superseded: "a further change followed",
  by_hand: "by hand",
  data_returned: "data returned",
  reconfigured: "the settings changed",
  deleted: "the stream was deleted",
  expired: "the stream expired",
};

function statusOf({ status, outcome, resolution, series_ended }) {
  if (series_ended) return ["■", "Series ended", "plain"];
  return resolution === "superseded" ? ["→", "Changed again", "plain"] : (OUTCOMES[outcome] ?? STATUSES[status]);
}

function whyResolved({ resolution, outcome, series_ended }) {
  if (series_ended) return "its series ended";
  if (outcome === "new_normal") return resolution === "by_hand" ? "accepted as normal" : "the change lasted";
  return outcome === "recovered" && resolution === "quiet" ? "back to normal" : (RESOLUTIONS[resolution] ?? resolution);
}

function whenOfThreshold({ time, crossed_at }) {
  if (crossed_at === time) return `Reached ${zonedMoment(time)}`;
  const notice = crossed_at && ` · reached ${duration((Date.parse(crossed_at) - Date.parse(time)) / 1_000)} later`;
  return `Warned ${zonedMoment(time)}${notice ?? ""}`;
}

function when({ kind, change_time, time, latest_time, alarm_count, status, crossed_at }) {
  if (kind === "threshold") return whenOfThreshold({ time, crossed_at });
  if (kind === "no_data") return `Last heard ${zonedMoment(change_time)}`;
  const seconds = (Date.parse(latest_time) - Date.parse(change_time)) / 1_000;
  return [
    change_time === time ? `Began ${zonedMoment(time)}` : `Began about ${moment(change_time)}, found ${zonedMoment(time)}`,
    seconds >= 1 && (status === "resolved" ? `closed after ${duration(seconds)}` : `${duration(seconds)} so far`),
    alarm_count > 1 && counted(alarm_count, "alarm"),
  ].filter(Boolean).join(" · ");
}

// A share means nothing across zero, or of it, or of a spread, whose level is arbitrary.
function against(value, expected, { chart }) {
  if (expected == null) return null;
  const ratio = value / expected;
  const change = ratio >= 2 ? `${figure(ratio, 2)}×` : `${ratio < 1 ? "−" : "+"}${figure(100 * Math.abs(ratio - 1), 2)}%`;
  return `expected ${figure(expected, digitsToTellApart(value, expected))}${chart !== "tie" && expected > 0 && value >= 0 && value !== expected ? ` (${change})` : ""}`;
}

function Facts({ incident }) {
  const value = (name, value, expected, time) =>
    value != null && html`<${Fact} name=${name} title=${time && zonedMoment(time)} note=${against(value, expected, incident)}>${figure(value, digitsToTellApart(value, expected))}<//>`;
  const rarity = rarityInWords(incident.rarity, incident.interval);
  if (incident.latest_value == null && !rarity) return null;
  return html`<dl class="facts">
    ${value(incident.status === "resolved" ? "At its end" : "Latest", incident.latest_value, incident.latest_expected, incident.latest_time)}
    ${value("Worst", incident.worst_value, incident.worst_expected, incident.worst_time)}
    ${incident.threshold != null && html`<${Fact} name="Threshold">${figure(incident.threshold, 15)}<//>`}
    ${rarity && html`<${Fact} name="By chance alone">${capitalised(rarity)}<//>`}
  </dl>`;
}

// A warning's "in about 9 hours" counts from when it was given.
export function Message({ incident: { kind, crossed_at, message, time } }) {
  const isWarning = kind === "threshold" && !crossed_at;
  return html`<p class="name">${isWarning && html`<span class="quiet">Said <${Ago} time=${time} />: </span>`}${inZone(message, time)}</p>`;
}

function Handling({ incident }) {
  const handle = (verb) => () => send("POST", `v1/incidents/${incident.id}/${verb}`);
  return html`
    ${incident.status === "open" && html`<${Action} key="acknowledge" work=${handle("acknowledge")} done="Acknowledged." title="Say that someone is looking into it">Acknowledge<//>`}
    ${incident.kind === "change" && html`
      <${Action} key="accept" work=${handle("accept")} done="Accepted as the new normal." title="Close it, and expect the stream to stay as it now is">Accept as normal<//>`}
    <${Action} key="resolve" work=${handle("resolve")} done="Resolved." title="Close it, with no verdict on the change">Resolve<//>`;
}

function Incident({ incident, may, named, onShow }) {
  const status = statusOf(incident);
  const isActive = incident.status !== "resolved";
  const [isHandled, isShown] = [isActive && may("write"), onShow && incident.kind !== "no_data"];
  return html`<li class="incident ${status[2]}">
    <div>
      <h3>
        ${named && html`<${StreamLink} name=${incident.stream} labels=${incident.labels} />`}
        <span>${headline(incident)}</span>
        <${Status} of=${status} />
      </h3>
      <${Message} incident=${incident} />
      <${Facts} incident=${incident} />
      <p class="quiet">
        ${when(incident)}
        ${isActive ? " · opened " : " · resolved "}<${Ago} time=${incident.resolved_at ?? incident.opened_at} />
        ${!isActive && ` (${whyResolved(incident)})`}
      </p>
    </div>
    ${(isHandled || isShown) && html`<div class="actions">
      ${isShown && html`<button title="Zoom the plot to it" onClick=${() => onShow(incident)}>Show</button>`}
      ${isHandled && html`<${Handling} incident=${incident} />`}
    </div>`}
  </li>`;
}

// With `onShow`, each incident about values has a button that calls it.
export const Incidents = ({ items, may, named = true, onShow }) =>
  html`<ul class="card rows">
    ${items.map((incident) => html`<${Incident} key=${incident.id} incident=${incident} may=${may} named=${named} onShow=${onShow} />`)}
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
