// Incidents that began together, each group as one card.
import { get, send, withQuery } from "../api.js";
import { usePoll } from "../polling.js";
import { zonedMoment } from "../times.js";
import { html, useState } from "../vendor/htm-preact.min.js";
import { count, counted, duration, rarityInWords } from "../words.js";
import { Action, Ago, Asking, Badge, Pager } from "./controls.js";
import { Incidents, Message } from "./incidents.js";
import { Labels, StreamLink } from "./labels.js";

const MEMBERS_AT_ONCE = 10;
const ENDINGS = { recovered: ["✓", "recovered"], new_normal: ["=", "now normal"], series_ended: ["■", "no longer sent"] };

const Chance = ({ group }) => group.rarity != null && html`<span>Its rarest move comes by chance <b>${rarityInWords(group.rarity, 1)}</b></span>`;

function Standing({ group: { incidents, open, acknowledged, endings } }) {
  const ended = Object.entries(ENDINGS).map(([ending, [sign, words]]) => [endings[ending] ?? 0, sign, words, "plain"]);
  const otherwise = incidents - open - acknowledged - ended.reduce((sum, [number]) => sum + number, 0);
  const parts = [[open, "▲", "open", "bad"], [acknowledged, "◉", "acknowledged", "warn"], ...ended, [otherwise, "■", "closed", "plain"]];
  return parts.map(([number, sign, words, tone]) => number > 0 && html`<${Badge} sign=${sign} tone=${tone}>${count(number)} ${words}<//>`);
}

function Members({ path, may }) {
  const [cursors, setCursors] = useState([]);
  const { data, error } = usePoll(() => get(path("/incidents", { limit: MEMBERS_AT_ONCE, after: cursors.at(-1) })), [cursors]);
  if (!data) return html`<p class=${error ? "fault" : "quiet"}>${error?.message ?? "Loading…"}</p>`;
  return html`<${Incidents} items=${data.items} may=${may} />
    <${Pager} label="Pages of this group's incidents" cursors=${cursors} next=${data.next} onChange=${setCursors} />`;
}

function Group({ group, isLeading, may, onLabel, reading }) {
  const [isOpen, setOpen] = useState(false);
  const path = (action, query) => withQuery(`v1/groups/${group.id}${action}`, { ...reading(), ...query });
  const active = group.open + group.acknowledged;
  const tone = group.open ? "bad" : active ? "warn" : "plain";
  // In a busy fleet, unrelated incidents chain into one group. How long it took lets the reader tell.
  const spread = (Date.parse(group.last_time) - Date.parse(group.time)) / 1_000;
  // Incidents about thresholds are grouped only with each other, and chance does not rank them.
  const isOfThresholds = group.rarest[0].kind === "threshold";
  const did = isOfThresholds ? "neared or reached a threshold" : "changed";
  const title = group.streams > 1 ? `${count(group.streams)} streams ${did} ${spread < 1 ? "at once" : `within ${duration(spread)}`}` : `One stream ${did} ${count(group.incidents)} times`;
  const link = ({ stream, labels }) => html`<${StreamLink} name=${stream} labels=${labels} shared=${group.labels} />`;
  // What is over needs less room than what is still going on.
  const rarest = active || isLeading ? group.rarest : group.rarest.slice(0, 1);
  return html`<li class="card group ${tone}">
    <div class="heading">
      <div>
        <h3><span class="what">${title}</span><${Standing} group=${group} /></h3>
        <p class="brief quiet"><span>${zonedMoment(group.time)} (<${Ago} time=${group.time} />)</span><${Chance} group=${group} /></p>
      </div>
      ${active > 0 && may("write") && html`<div class="actions">
        ${group.open > 0 && html`<${Action} key="seen" work=${() => send("POST", path("/acknowledge"))} done="Acknowledged.">Acknowledge all<//>`}
        ${!isOfThresholds && html`<${Asking} key="accept" label="Accept all…" title="Accept these changes as normal?" confirm="Accept" work=${() => send("POST", path("/accept"))} done="Accepted as normal.">
          <p>This closes up to ${counted(active, "incident")}, and each stream is judged by where it is now. An incident about missing data stays open.</p>
        <//>`}
      </div>`}
    </div>
    <dl>
      ${Object.keys(group.labels).length > 0 && html`<dt>In common</dt><dd><${Labels} labels=${group.labels} onChoose=${onLabel} /></dd>`}
      <dt>${isOfThresholds ? "First" : "Moved first"}</dt><dd>${link(group.first)}</dd>
      <dt>${isOfThresholds ? "Among them" : "Rarest"}</dt>
      <dd><ol>${rarest.map((incident) => html`<li key=${incident.id}>${link(incident)}<${Message} incident=${incident} /></li>`)}</ol></dd>
    </dl>
    <details onToggle=${(event) => setOpen(event.target.open)}>
      <summary>All ${counted(group.incidents, "incident")}</summary>
      ${isOpen && html`<${Members} path=${path} may=${may} />`}
    </details>
  </li>`;
}

const Lone = ({ group, may }) => html`<li class="lone"><${Incidents} items=${group.rarest} may=${may} /></li>`;

// `reading` gives the query that says which incidents the groups were made of.
export const Groups = ({ items, ...rest }) =>
  html`<ul class="groups" aria-label="Groups of incidents">
    ${items.map((group, at) => html`<${group.incidents > 1 ? Group : Lone} key=${group.id} group=${group} isLeading=${at === 0} ...${rest} />`)}
  </ul>`;
