// The two streams that a derived stream is made from: how they are related, their states and their values.
import { streamPage } from "../api.js";
import { html } from "../vendor/htm-preact.min.js";
import { count, counted, figure } from "../words.js";
import { Values, useView } from "./charts.js";
import { Ago, Status } from "./controls.js";

const NONE = [];
const NO_BAND = { expected: NONE };
const STATES = {
  ok: ["✓", "OK", "plain"],
  behind: ["◔", "Behind the other", "warn"],
  stopped: ["∅", "Stopped", "bad"],
  reset: ["↺", "Was reset", "warn"],
  missing: ["?", "Does not exist yet", "warn"],
  deleted: ["✕", "Deleted", "bad"],
  unreadable: ["!", "Unreadable", "bad"],
};
const SELDOM_MATCHED = ["≠", "Seldom matched", "warn"];
const MATCHINGS = { time: "by their times", interval: "by interval", order: "in their order" };

const exists = ({ state }) => state !== "missing" && state !== "deleted";
export const canBeDrawn = (source) => exists(source) && source.state !== "unreadable";

const Named = ({ source }) => (exists(source) ? html`<a class="name" href=${streamPage(source.name)}>${source.name}</a>` : html`<span class="name">${source.name}</span>`);

// Such as "The spread: a − 1.02 × b, less a constant".
export function Relation({ derived: { kind, slope, sources } }) {
  const [first, second] = sources.map((source) => html`${source.is_counter && "the increase of "}<${Named} source=${source} />`);
  const multiple = slope == null ? " − a multiple, yet to be learned, of " : ` ${slope < 0 ? "+" : "−"} ${figure(Math.abs(slope), 4)} × `;
  return html`<p class="relation">The ${kind}: ${first}${{ difference: " − ", ratio: " ÷ ", spread: multiple }[kind]}${second}${slope != null && ", less a constant"}</p>`;
}

// Why no pairs come, and the cure.
export const Hindrance = ({ derived }) => derived?.note && html`<p class="card note warn" role="status">${derived.note}</p>`;

// It follows the derived stream's zoom if both go by time. Its alarms and its expected range are on its own page.
function SourceValues({ chart, isCounter, shared, spans }) {
  const own = useView("source", chart);
  const follows = shared?.isTime && own.isTime;
  const view = follows ? { ...own, id: shared.id, range: shared.range, setZoom: shared.setZoom } : { ...own, id: chart };
  return html`<${Values} view=${view} values=${chart.values} band=${NO_BAND} transform=${isCounter && "counter"} alarms=${NONE} spans=${follows ? spans : NONE} height=${140} />`;
}

function Source({ source, pairs, chart, ...shared }) {
  const { last_time, waiting, unmatched, lost } = source;
  const counts = [
    waiting > 0 && `${count(waiting)} waiting for a partner`,
    unmatched > 0 && `${count(unmatched)} found no partner`,
    lost > 0 && `${count(lost)} lost`,
  ].filter(Boolean);
  const state = source.state === "ok" && unmatched > pairs ? SELDOM_MATCHED : STATES[source.state];
  return html`<div class="panel source">
    <h3><${Named} source=${source} /><${Status} of=${state} /></h3>
    ${last_time && html`<p class="quiet small">Last value <${Ago} time=${last_time} />${counts.map((words) => ` · ${words}`)}</p>`}
    ${chart?.values.length > 0 && html`<${SourceValues} chart=${chart} isCounter=${source.is_counter} ...${shared} />`}
  </div>`;
}

// `sources` have their charts, or are null. `view` and `spans` are the derived stream's, if it has values.
export function Sources({ derived, sources, view, spans = NONE }) {
  if (!derived) return null;
  return html`<div class=${view && "charts-heading"} role="group" aria-label="Sources">
    <h2>Made from</h2>
    <p class="quiet">${counted(derived.pairs, "pair")} of values so far${derived.pairs > 0 && `, matched ${MATCHINGS[derived.matched_by]}`}.</p>
    ${derived.sources.map((source, at) => html`<${Source} key=${source.name} source=${source} pairs=${derived.pairs} chart=${sources[at]?.chart} shared=${view} spans=${spans} />`)}
  </div>`;
}
