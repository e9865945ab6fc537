// The page of one stream: its incidents, its values and charts, and its settings.
import { address, get, nameOfThisPage, request, send, streamPath, withQuery } from "../api.js";
import { AlarmList } from "../parts/alarms.js";
import { Key, Values, Zoom, extentOf, hasBand, secondsOf, useSpans, useView } from "../parts/charts.js";
import { Action, Ago, Asking, Status } from "../parts/controls.js";
import { Deriving } from "../parts/deriving.js";
import { Incidents, Silencing } from "../parts/incidents.js";
import { LongValues, Ranges, around, loadRollups, useLongSeries, useRange } from "../parts/ranges.js";
import { Settings } from "../parts/settings.js";
import { Hindrance, Relation, Sources, canBeDrawn } from "../parts/sources.js";
import { Statistics } from "../parts/statistics.js";
import { Forecast, aheadOf } from "../parts/thresholds.js";
import { usePoll } from "../polling.js";
import { html, useEffect, useMemo, useRef, useState } from "../vendor/htm-preact.min.js";
import { CONDITIONS, capitalised, count, counted, figure } from "../words.js";

// More may arrive between asking how many are new and fetching them.
const SPARE_ROWS = 20;
const FEWEST_ROWS_KEPT = 2_500;
const COLUMNS = ["times", "values", "expected", "lower", "upper"];
const MOST_INCIDENTS = 100;
const PAST_INCIDENTS_AT_FIRST = 3;

function joined(old, recent) {
  const end = recent.indexes[0] - old.indexes[0];
  const start = Math.max(end + recent.indexes.length - Math.max(old.indexes.length, FEWEST_ROWS_KEPT), 0);
  const join = (before, after) => before.slice(start, end).concat(after);
  const joinEach = (part) => Object.fromEntries(Object.entries(recent[part] ?? {}).map(([id, column]) => [id, join(old[part][id], column)]));
  const indexes = join(old.indexes, recent.indexes);
  const earlier = old.alarms.filter(({ index }) => index >= indexes[0] && index < recent.indexes[0]);
  const columns = Object.fromEntries(COLUMNS.map((name) => [name, join(old[name], recent[name])]));
  return { ...recent, ...columns, indexes, statistics: joinEach("statistics"), limits: joinEach("limits"), charts: joinEach("charts"), alarms: [...earlier, ...recent.alarms] };
}

// After the first time, only the rows that are new are fetched.
async function loadChart(name, last) {
  const stream = await get(streamPath(name));
  const old = last?.stream.created === stream.created && last.chart.count ? last.chart : null;
  if (old?.count >= stream.count && JSON.stringify(stream.threshold) === JSON.stringify(last.stream.threshold)) return { stream, chart: old };
  const recent = await send("GET", streamPath(name, "/chart", { limit: old && stream.count - old.count + SPARE_ROWS }));
  if (recent.created !== stream.created) return loadChart(name);
  if (old && recent.indexes[0] > old.count) return loadChart(name);
  return { stream, chart: old && recent.indexes[0] > old.indexes[0] ? joined(old, recent) : recent };
}

// A source may be deleted at any moment, which the derived stream's next answer shows.
function loadSource(source, last) {
  if (!canBeDrawn(source)) return null;
  return loadChart(source.name, last?.stream.name === source.name ? last : null).catch((error) => (error.isOutage ?? true ? Promise.reject(error) : null));
}

async function load(name, range, last) {
  const { stream, chart } = await loadChart(name, last);
  const rollups = range && (await loadRollups(stream, chart, last?.rollups));
  const sources = await Promise.all(stream.derived?.sources.map((source, at) => loadSource(source, last?.sources[at])) ?? []);
  return { stream, chart, rollups, sources, log: await get(withQuery("v1/incidents", { stream: name, order: "newest", limit: MOST_INCIDENTS })) };
}

function Deleting({ name }) {
  async function work() {
    await send("DELETE", streamPath(name));
    location.assign(address(""));
  }
  return html`<${Asking} label="Delete…" title="Delete this stream?" confirm="Delete" tone="danger" work=${work} done="Deleted.">
    <p>Its settings, history, alarms and incidents are deleted for good. A further observation would create it anew.</p>
  <//>`;
}

function Actions({ stream, may }) {
  async function download() {
    const reply = await request("GET", streamPath(stream.name, "/export"));
    const href = URL.createObjectURL(await reply.blob());
    Object.assign(document.createElement("a"), { href, download: reply.headers.get("Content-Disposition").split('"')[1] }).click();
    URL.revokeObjectURL(href);
  }
  const reset = () => send("PUT", streamPath(stream.name, "", { reset: true }), stream.config);
  return html`<div class="actions">
    <a class="button" href="#settings">Settings</a>
    <${Action} work=${download} done="Exported.">Export CSV<//>
    ${may("write") && html`
      <${Deriving} label="Pair…" first=${stream.name} />
      <${Silencing} stream=${stream.name} label="Silence…" />
      <${Asking} label="Reset…" title="Reset this stream?" confirm="Reset" tone="danger" work=${reset} done="It starts afresh.">
        <p>It forgets its history and all that it has learned, and warms up again. Its settings and its log of alarms stay.</p>
      <//>
      <${Deleting} name=${stream.name} />`}
  </div>`;
}

// A Prometheus name's labels can run to several lines, so they are set smaller than its metric.
function Name({ name }) {
  const [, metric, labels] = name.match(/^([^{]+)(\{.*\})$/s) ?? [null, name];
  return html`<span class="name">${metric.split(/(?<=_)/).map((word) => html`${word}<wbr />`)}${labels && html`<span class="of-labels quiet">${labels}</span>`}</span>`;
}

// What the stream is like, or why it is not being watched.
function standing(stream) {
  const readings = Object.values(stream.detectors);
  if (stream.condition === "ended") return "Its series has ended. It is watched again if data returns.";
  if (stream.status === "flat") return "Its values do not vary.";
  if (stream.status === "warming_up") {
    return `It is learning what is usual, and starts to watch after ${counted(Math.min(...readings.map(({ needed }) => needed ?? Infinity)), "more observation")}.`;
  }
  return readings.find(({ summary }) => summary)?.summary.replace(/ It is watched for [^.]*\./, "");
}

const OpenIncidents = ({ stream, may, onShow }) =>
  stream.incidents.length > 0 && html`<section aria-label="Open incidents"><${Incidents} items=${stream.incidents} may=${may} named=${false} onShow=${onShow} /></section>`;

function PastIncidents({ items, may, onShow }) {
  const [showsAll, setShowsAll] = useState(false);
  const shown = showsAll ? items : items.slice(0, PAST_INCIDENTS_AT_FIRST);
  return html`
    <${Incidents} items=${shown} may=${may} named=${false} onShow=${onShow} />
    ${shown.length < items.length && html`<div class="actions"><button onClick=${() => setShowsAll(true)}>All ${count(items.length)} incidents</button></div>`}`;
}

// The card of plots, between the open and the past incidents. `zoomTo` shows an incident on them.
function Observed({ stream, view, ranges, past, nonePast, zoomTo, alarms = [], may, children }) {
  const card = useRef();
  const scroll = () => card.current.scrollIntoView();
  function show(incident) {
    zoomTo(incident);
    scroll();
  }
  return html`
    <${OpenIncidents} stream=${stream} may=${may} onShow=${show} />
    <${Forecast} stream=${stream} />
    <section class="card" ref=${card}>
      <div class="heading">
        <div><h2>${stream.config.transform === "counter" ? "Increase per observation" : capitalised(stream.derived?.kind ?? "values")}</h2><p class="quiet">${standing(stream)}</p></div>
        ${ranges}
        <${Zoom} view=${view} />
      </div>
      ${children}
    </section>
    <section aria-label="Past incidents">
      <h2>Past incidents</h2>
      ${past.length ? html`<${PastIncidents} items=${past} may=${may} onShow=${show} />` : html`<p class="card quiet">${nonePast}</p>`}
      ${alarms.length > 0 && html`<details>
        <summary>${counted(alarms.length, "alarm")} on the plot</summary>
        <${AlarmList} view=${view} alarms=${alarms} onShow=${scroll} />
      </details>`}
    </section>`;
}

// The log outlives a reset.
const resolvedSince = (log, created) => log.items.filter(({ status, opened_at }) => status === "resolved" && Date.parse(opened_at) >= Date.parse(created));

// All the observations that are kept, with their charts.
function useRecent({ stream, chart, log, sources }, ahead) {
  const view = useView("stream", chart, ahead);
  const isInView = (incident) => incident.kind === "no_data" || extentOf(incident)[1] >= view.firstIndex;
  const past = useMemo(() => resolvedSince(log, stream.created).filter(isInView), [log, view.firstIndex]);
  const spans = useSpans(view, useMemo(() => [...stream.incidents, ...past], [stream, past]));
  const children = html`
    <div class="panel" key="recent"><${Values} view=${view} values=${chart.values} band=${chart} transform=${stream.config.transform} alarms=${chart.alarms} threshold=${chart.threshold} spans=${spans} /></div>
    <${Key} view=${view} hasBand=${hasBand(chart)} hasAlarms=${chart.alarms.length > 0} hasSpans=${spans.length > 0} hasThreshold=${!!ahead} />
    <${Sources} derived=${stream.derived} sources=${sources} view=${view} spans=${spans} />
    <${Statistics} view=${view} spans=${spans} stream=${stream} chart=${chart} />`;
  const nonePast = `None in the ${counted(chart.values.length, "observation")} shown.`;
  return { view, past, nonePast, children, alarms: chart.alarms, zoomTo: (incident) => view.show(...extentOf(incident)) };
}

// The chosen range: rollups, and then the observations that are kept.
function useLong({ stream, chart, log, rollups, sources }, range, ahead) {
  const series = useLongSeries(chart, rollups, range);
  const view = useView("long", series, ahead);
  useEffect(() => view.setZoom(null), [range]);
  const past = useMemo(() => resolvedSince(log, stream.created).filter((incident) => secondsOf(incident)[1] >= view.xs[0]), [log, view.xs]);
  const incidents = useMemo(() => [...stream.incidents, ...past], [stream, past]);
  const children = html`
    <${LongValues} key="long" view=${view} series=${series} incidents=${incidents} threshold=${chart.threshold} />
    <${Sources} derived=${stream.derived} sources=${sources} view=${view} />`;
  return series.times.length > 0 && { view, past, children, nonePast: "None in the range shown.", zoomTo: (incident) => view.setZoom(around(incident, series)) };
}

function History({ data, range, onRange, may }) {
  const ahead = useMemo(() => aheadOf(data.chart), [data.chart]);
  const [recent, long] = [useRecent(data, ahead), useLong(data, range, ahead)];
  return html`<${Observed} stream=${data.stream} ranges=${html`<${Ranges} range=${range} onChange=${onRange} />`} may=${may} ...${long || recent} />`;
}

const NoHistory = ({ data: { stream, sources }, may }) =>
  html`
    <${OpenIncidents} stream=${stream} may=${may} />
    <section class="card quiet">No observations yet. They appear here as they arrive.</section>
    ${stream.derived && html`<section class="card"><${Sources} derived=${stream.derived} sources=${sources} /></section>`}`;

export function Stream({ may }) {
  const name = nameOfThisPage();
  const [range, setRange] = useRange();
  const { data, error } = usePoll((last) => load(name, range, last), [!range]);
  if (error) {
    return html`<section class="card stack">
      <h1>${error.status === 404 ? "No such stream" : "This stream cannot be shown"}</h1>
      <p class="name" role="alert">${capitalised(error.message)}.</p>
      <div class="actions"><a class="button" href=${address("")}>All streams</a>${error.status === 409 && may("write") && html`<${Deleting} name=${name} />`}</div>
    </section>`;
  }
  if (!data) return null;
  const { stream, chart } = data;
  document.title = `${stream.name} · walkwatch`;
  return html`
    <section class="heading title">
      <div>
        <h1><${Name} name=${stream.name} /><${Status} of=${CONDITIONS[stream.condition]} /></h1>
        ${stream.derived && html`<${Relation} derived=${stream.derived} />`}
        <p class="quiet">
          ${counted(stream.count, "observation")}${stream.last && html` · last value ${figure(stream.last.value, 6)}, <${Ago} time=${stream.last.time} />`}
          ${stream.silenced_until && html` · <b>silence ends <${Ago} time=${stream.silenced_until} /></b>`}
        </p>
        <div class="labels">
          ${Object.entries(stream.labels).map((pair) => html`<a class="label" href=${address(withQuery("", { label: pair.join("=") }))}>${pair.join("=")}</a>`)}
        </div>
      </div>
      <${Actions} stream=${stream} may=${may} />
    </section>
    <${Hindrance} derived=${stream.derived} />
    ${chart.values.length
      ? html`<${History} key=${stream.created} data=${data} range=${range} onRange=${setRange} may=${may} />`
      : html`<${NoHistory} data=${data} may=${may} />`}
    <${Settings} key="settings" stream=${stream} chart=${chart} may=${may} />`;
}
