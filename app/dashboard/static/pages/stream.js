import { address, get, nameOfThisPage, request, send, streamPath, withQuery } from "../api.js";
import { AlarmList, Key, Statistic, Values, Zoom, hasBand, useView } from "../parts/charts.js";
import { Action, Ago, Asking, Status } from "../parts/controls.js";
import { Incidents, Silencing } from "../parts/incidents.js";
import { Trial } from "../parts/trial.js";
import { usePoll } from "../polling.js";
import { html, useRef } from "../vendor/htm-preact.min.js";
import { CONDITIONS, capitalised, counted, figure } from "../words.js";

// More may arrive between asking how many are new and fetching them.
const SPARE_ROWS = 20;
const FEWEST_ROWS_KEPT = 2_500;
const COLUMNS = ["times", "values", "expected", "lower", "upper"];
const CROSSINGS = { above: "rises above", below: "falls below", below_minus: "falls below", outside: "leaves" };

function joined(old, recent) {
  const end = recent.indexes[0] - old.indexes[0];
  const start = Math.max(end + recent.indexes.length - Math.max(old.indexes.length, FEWEST_ROWS_KEPT), 0);
  const join = (before, after) => before.slice(start, end).concat(after);
  const joinEach = (part) => Object.fromEntries(Object.entries(recent[part]).map(([id, column]) => [id, join(old[part][id], column)]));
  const indexes = join(old.indexes, recent.indexes);
  const earlier = old.alarms.filter(({ index }) => index >= indexes[0] && index < recent.indexes[0]);
  const columns = Object.fromEntries(COLUMNS.map((name) => [name, join(old[name], recent[name])]));
  return { ...recent, ...columns, indexes, statistics: joinEach("statistics"), limits: joinEach("limits"), alarms: [...earlier, ...recent.alarms] };
}

// After the first time, only the rows that are new are fetched.
async function load(name, last) {
  const stream = await get(streamPath(name));
  const old = last?.stream.created === stream.created && last.chart.count ? last.chart : null;
  if (old?.count >= stream.count) return { stream, chart: old };
  const recent = await send("GET", streamPath(name, "/chart", { limit: old && stream.count - old.count + SPARE_ROWS }));
  if (recent.created !== stream.created) return load(name);
  if (old && recent.indexes[0] > old.count) return load(name);
  return { stream, chart: old && recent.indexes[0] > old.indexes[0] ? joined(old, recent) : recent };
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
    <a class="button" href="#try">Try settings</a>
    <${Action} work=${download} done="Exported.">Export CSV<//>
    ${may("write") && html`
      <${Silencing} stream=${stream.name} label="Silence…" />
      <${Asking} label="Reset…" title="Reset this stream?" confirm="Reset" tone="danger" work=${reset} done="It starts afresh.">
        <p>It forgets its history and all that it has learned, and warms up again. Its settings and its log of alarms stay.</p>
      <//>
      <${Deleting} name=${stream.name} />`}
  </div>`;
}

function Explanation({ id, reading, description }) {
  const standing = {
    warming_up: `Warming up: it needs ${counted(reading.needed ?? 0, "more observation")}.`,
    flat: "Paused until the values vary.",
    finished: "It has finished its one round.",
  }[reading.status];
  return html`<h3 class="name">${id}</h3>
    <p>${standing && html`<b>${standing} </b>`}${reading.status !== "warming_up" && reading.summary?.split(". ")[0].concat(". ")}${description.sentence}</p>`;
}

function Charts({ stream, chart }) {
  const view = useView("stream", chart);
  const card = useRef();
  return html`
    <section class="card" ref=${card}>
      <div class="heading"><h2>Values</h2><${Zoom} view=${view} /></div>
      <div class="panel"><${Values} view=${view} values=${chart.values} band=${chart} transform=${stream.config.transform} alarms=${chart.alarms} /></div>
      <${Key} view=${view} hasBand=${hasBand(chart)} />
      ${Object.entries(stream.descriptions).map(([id, description]) => html`<div class="panel ruled" key=${id}>
        <${Explanation} id=${id} reading=${stream.detectors[id]} description=${description} />
        <${Statistic} view=${view} chart=${chart} id=${id} alarmsWhen=${description.alarms_when} />
        <p class="key quiet"><span><i class="limit"></i>It alarms when its statistic ${CROSSINGS[description.alarms_when]} the limit${description.alarms_when === "outside" && "s"}.</span></p>
      </div>`)}
    </section>
    <section>
      <h2>Alarms</h2>
      ${chart.alarms.length
        ? html`<${AlarmList} view=${view} alarms=${chart.alarms} onShow=${() => card.current.scrollIntoView()} />`
        : html`<p class="card quiet">None in the ${counted(chart.values.length, "observation")} shown.</p>`}
    </section>`;
}

export function Stream({ may }) {
  const name = nameOfThisPage();
  const { data, error } = usePoll((last) => load(name, last), []);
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
    <section class="heading">
      <div>
        <h1><span class="name">${stream.name}</span><${Status} of=${CONDITIONS[stream.condition]} /></h1>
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
    ${stream.incidents.length > 0 && html`<section key="incidents" aria-label="Open incidents"><${Incidents} items=${stream.incidents} may=${may} named=${false} /></section>`}
    ${chart.values.length ? html`<${Charts} key=${stream.created} stream=${stream} chart=${chart} />` : html`<section class="card quiet">No observations yet.</section>`}
    <${Trial} key="trial" stream=${stream} chart=${chart} may=${may} />`;
}
