// What a stream's history, or a file, would have raised under its present settings and under others.
import { send } from "../api.js";
import { html, useRef } from "../vendor/htm-preact.min.js";
import { count, counted } from "../words.js";
import { AlarmList } from "./alarms.js";
import { Key, Values, Zoom, hasBand, useView } from "./charts.js";

// Two alarms this close, in one direction, tell of the same thing.
const NEAR = 3;

// As the service would, this leaves out what the log transform cannot take.
async function replayed(series, config) {
  const kept = series.values.flatMap((value, at) => (config.transform === "log" && value <= 0 ? [] : [at]));
  const pick = (column) => column && kept.map((at) => column[at]);
  const reply = await send("POST", "v1/replay", { config, values: pick(series.values), times: pick(series.times) });
  const index = (at) => series.indexes[kept[at]];
  const alarms = reply.alarms.map((alarm) => ({ ...alarm, index: index(alarm.index), change_index: index(alarm.change_index) }));
  function putBack(column) {
    const whole = series.values.map(() => null);
    kept.forEach((at, position) => (whole[at] = column[position]));
    return whole;
  }
  return { alarms, threshold: reply.threshold, transform: config.transform, expected: putBack(reply.expected), lower: putBack(reply.lower), upper: putBack(reply.upper) };
}

function unmatched(before, after) {
  const lost = [...before];
  const fresh = after.filter((alarm) => {
    const at = lost.findIndex((other) => other.direction === alarm.direction && Math.abs(other.index - alarm.index) <= NEAR);
    return at < 0 || !lost.splice(at, 1);
  });
  return [lost, fresh];
}

// The properties of a `Preview`. Both sides are replayed, since the stream itself may have learned from more than it keeps.
export async function compare(source, present, draft) {
  const series = { indexes: source.values.map((_, at) => at), ...source };
  const [before, after] = await Promise.all([present, draft].map((config) => replayed(series, config)));
  return { series, before, after };
}

export function Preview({ series, before, after }) {
  const view = useView("preview", series);
  const card = useRef();
  const [lost, fresh] = unmatched(before.alarms, after.alarms);
  const badgeOf = (alarm) => (lost.includes(alarm) ? ["− Would go", "plain"] : fresh.includes(alarm) ? ["+ New", "warn"] : ["= Stays", "bad"]);
  const every = [...after.alarms, ...lost].sort((one, other) => one.index - other.index);
  const panel = (title, replay) => html`<div class="panel">
    <h3>${title}</h3><${Values} view=${view} values=${series.values} band=${replay} transform=${replay.transform} alarms=${replay.alarms} threshold=${replay.threshold} height=${170} />
  </div>`;
  return html`
    <div class="card" ref=${card}>
      <div class="heading">
        <div>
          <p role="status">
            <b>${counted(after.alarms.length, "alarm")} instead of ${count(before.alarms.length)}</b>:
            ${" "}${count(after.alarms.length - fresh.length)} would stay, ${count(lost.length)} would go, ${count(fresh.length)} would be new.
          </p>
          <p class="quiet small">Both are learned afresh from these ${counted(series.values.length, "observation")}.</p>
        </div>
        <${Zoom} view=${view} />
      </div>
      ${panel("Present settings", before)}${panel("These settings", after)}
      <${Key} view=${view} hasBand=${hasBand(before) || hasBand(after)} hasAlarms=${every.length > 0} hasThreshold=${!!(before.threshold ?? after.threshold)} />
    </div>
    ${every.length > 0 && html`<${AlarmList} view=${view} alarms=${every} badgeOf=${badgeOf} onShow=${() => card.current.scrollIntoView()} />`}`;
}

export function FileChoice({ file, read, choose }) {
  return html`<div class="fields">
    <label>Preview on a file in place of the history, or drop one here
      <input type="file" onChange=${(event) => read(event.target.files[0])} />
    </label>
    ${file?.series?.length > 1 && html`<label>Series
      <select value=${file.chosen} onChange=${(event) => choose(Number(event.target.value))}>
        ${file.series.map((series, at) => html`<option value=${at}>${series.name}</option>`)}
      </select>
    </label>`}
    ${file && html`<label>How to read it, if it is ambiguous
      <input placeholder="date_order=dmy" value=${file.hints} onChange=${(event) => read(file.blob, event.target.value)} />
    </label>`}
  </div>
  ${file?.series && html`<p class="quiet name">
    ${file.blob.name}: ${counted(file.series[file.chosen].values.length, "value")}, ${counted(file.skipped.length, "line")} skipped.
    ${" "}${file.notes.join(" ")}
  </p>`}`;
}
