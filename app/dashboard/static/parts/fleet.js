// The top of the overview: a range of time, its timeline, and its groups of incidents.
import { address, get, withQuery } from "../api.js";
import { useEvent, usePoll } from "../polling.js";
import { moment, zonedMoment } from "../times.js";
import { html, useRef, useState } from "../vendor/htm-preact.min.js";
import { count, counted } from "../words.js";
import { Pager } from "./controls.js";
import { Groups } from "./groups.js";
import { Timeline } from "./timeline.js";

const GROUPS_AT_ONCE = 5;
const RANGES = { "1h": "Hour", "6h": "6 hours", "1d": "Day", "7d": "Week", "30d": "Month", all: "All" };
const STATUSES = { "": "Open and ended", active: "Still open", resolved: "Ended" };
const ORDERS = { "": "Rarest first", newest: "Newest first" };
const NO_RANGE = { last: "", since: "", until: "" };

export const FLEET_CHOICES = { ...NO_RANGE, status: "", order: "", older: "" };

const Choice = ({ label, options, value, onChange }) =>
  html`<select aria-label=${label} value=${value} onChange=${(event) => onChange(event.target.value)}>
    ${Object.entries(options).map(([name, text]) => html`<option value=${name}>${text}</option>`)}
  </select>`;

function Cut({ cut, older, choose }) {
  if (!cut && !older) return null;
  return html`<p class="card note plain">
    <span>
      ${older ? "These are older incidents. " : ""}
      ${cut ? `Only ${counted(cut.incidents, "incident")} are shown at once, back to those opened at ${zonedMoment(cut.opened_at)}, so counts may be too low.` : "None before them is kept."}
    </span>
    <span class="actions">
      ${older && html`<button onClick=${() => choose({ ...NO_RANGE, older: "" })}>Show the newest</button>`}
      ${cut && html`<button onClick=${() => choose({ ...NO_RANGE, older: cut.older })}>Show older</button>`}
    </span>
  </p>`;
}

function Nothing({ active, isFiltered }) {
  if (active) return html`<p class="card quiet">None here, but <a href=${address("alerts?status=active")}>${counted(active, "incident")} elsewhere</a> ${active > 1 ? "are" : "is"} still open.</p>`;
  return html`<p class="card quiet">${isFiltered ? "No incident fits." : "✓ Nothing needs attention."}</p>`;
}

// `active` counts the unresolved incidents of the whole service.
export function Fleet({ choices, choose, active, may, onLabel }) {
  const { last, since, until, status, order, older } = choices;
  const asked = withQuery("", { last: since || until ? "" : last || "auto", since, until, status, order, older });
  const [place, setPlace] = useState({});
  const cursors = place.asked === asked ? place.cursors : [];
  // The service reuses its work on a long log for a while, which must not hide what this viewer has just done.
  const acted = useRef({ at: -Infinity, reused: 0 }).current;
  useEvent("changed", () => (acted.at = performance.now()));
  const reading = () => ({ older, fresh: performance.now() - acted.at < 1_000 * acted.reused || null });
  const { data, error } = usePoll(async () => {
    const query = { ...Object.fromEntries(new URLSearchParams(asked)), ...reading(), limit: GROUPS_AT_ONCE, after: cursors.at(-1) };
    const page = await get(withQuery("v1/groups", query));
    acted.reused = page.reused_for;
    return page;
  }, [asked, cursors.at(-1)]);
  const ranges = Object.entries(RANGES).map(([name, text]) =>
    html`<button aria-pressed=${name === data?.timeline.last} onClick=${() => choose({ ...NO_RANGE, last: name })}>${text}</button>`);
  return html`
    <section id="timeline">
      <div class="heading">
        <div class="caption">
          <h2>Incidents <span class=${active ? "badge bad" : "quiet"} role="status">${active ? `${count(active)} open` : "none open"}</span></h2>
          <a class="jump" href="#streams">Find a stream ↓</a>
        </div>
        <div class="actions">
          ${data && (since || until) && html`<button class="narrowed" title="Leave this moment" onClick=${() => choose({ since: "", until: "" })}>
            ${moment(data.timeline.since)} to ${moment(data.timeline.until).replace(`${moment(data.timeline.since).slice(0, 10)} `, "")} <span aria-hidden="true">×</span>
          </button>`}
          <div class="segments" role="group" aria-label="Range">${ranges}</div>
        </div>
      </div>
      ${error && html`<p class="fault" role="alert">${error.message}</p>`}
      ${data && html`<${Timeline} timeline=${data.timeline} onNarrow=${choose} /><${Cut} cut=${data.cut} older=${older} choose=${choose} />`}
    </section>
    ${data && html`<section id="groups">
      <div class="heading">
        <h2>What happened <span class="quiet">${data.groups ? counted(data.groups, "event") : ""}</span></h2>
        <div class="actions">
          <${Choice} label="Which events" options=${STATUSES} value=${status} onChange=${(status) => choose({ status })} />
          <${Choice} label="Order" options=${ORDERS} value=${order} onChange=${(order) => choose({ order })} />
        </div>
      </div>
      ${data.items.length ? html`<${Groups} items=${data.items} may=${may} onLabel=${onLabel} reading=${reading} />` : html`<${Nothing} active=${active} isFiltered=${status || since || cursors.length} />`}
      <${Pager} label="Pages of events" cursors=${cursors} next=${data.next} onChange=${(cursors) => setPlace({ asked, cursors })} />
    </section>`}`;
}
