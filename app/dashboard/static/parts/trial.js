// Try settings: a stream's history, or a file, under the present settings and under others.
import { send, streamPath } from "../api.js";
import { html, useMemo, useState } from "../vendor/htm-preact.min.js";
import { counted } from "../words.js";
import { AlarmList, Key, Values, Zoom, hasBand, useView } from "./charts.js";
import { Asking } from "./controls.js";

const PROFILES = { auto: "auto: learn what it is like", random_walk: "random_walk: it wanders", stationary: "stationary: it holds a level" };
const TRANSFORMS = { none: "The values", log: "Relative change (log)", counter: "A counter’s increase" };
// Two alarms this close, in one direction, tell of the same thing.
const NEAR = 3;
const ONLY_FOR_AUTO = { arl: null, warmup: null, false_alarm_every: null, min_change: null, changes: null };

function editable(config) {
  const given = Object.entries(config).filter(([name, value]) => value != null && !(name === "detectors" && config.profile));
  return Object.fromEntries(given);
}

const written = (config) => JSON.stringify(config, null, 2);

function parsed(text) {
  try {
    const config = JSON.parse(text);
    return config?.constructor === Object ? config : null;
  } catch {
    return null;
  }
}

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
  return { alarms, transform: config.transform, expected: putBack(reply.expected), lower: putBack(reply.lower), upper: putBack(reply.upper) };
}

function unmatched(before, after) {
  const lost = [...before];
  const fresh = after.filter((alarm) => {
    const at = lost.findIndex((other) => other.direction === alarm.direction && Math.abs(other.index - alarm.index) <= NEAR);
    return at < 0 || !lost.splice(at, 1);
  });
  return [lost, fresh];
}

function Settings({ text, setText }) {
  const config = parsed(text) ?? {};
  const change = (fields) => setText(written(editable({ ...config, ...fields })));
  const number = (name, others) => (event) => change({ ...others, [name]: event.target.value === "" ? null : Number(event.target.value) });
  const options = (names) => Object.entries(names).map(([value, words]) => html`<option value=${value}>${words}</option>`);
  const profile = config.profile ?? (config.detectors ? "" : "auto");
  return html`
    <div class="fields">
      <label>Profile
        <select value=${profile} onChange=${(event) => change({ profile: event.target.value, detectors: null, ...ONLY_FOR_AUTO })}>
          ${!profile && html`<option value="">Its own charts</option>`}${options(PROFILES)}
        </select>
      </label>
      <label>Watch
        <select value=${config.transform ?? "none"} onChange=${(event) => change({ transform: event.target.value })}>${options(TRANSFORMS)}</select>
      </label>
      ${profile === "auto" && html`<label>Observations per false alarm
        <input type="number" min="20" max="1000000" placeholder="10000" value=${config.arl ?? ""} onInput=${number("arl", { false_alarm_every: null })} />
      </label>`}
      <label>Cycle length <input type="number" min="2" placeholder="None given" value=${config.period ?? ""} onInput=${number("period")} /></label>
    </div>
    <details>
      <summary>All settings, as JSON</summary>
      <textarea aria-label="Settings as JSON" rows="10" spellcheck=${false} value=${text} onInput=${(event) => setText(event.target.value)}></textarea>
    </details>`;
}

function Comparison({ series, before, after }) {
  const view = useView("trial", series);
  const [lost, fresh] = unmatched(before.alarms, after.alarms);
  const noteOf = (alarm) => (lost.includes(alarm) ? "− No longer raised" : fresh.includes(alarm) ? "+ New" : "= Both");
  const every = [...after.alarms, ...lost].sort((one, other) => one.index - other.index);
  return html`
    <div class="card">
      <div class="heading">
        <p role="status"><b>${counted(after.alarms.length, "alarm")} instead of ${before.alarms.length}</b>: ${fresh.length} new, ${lost.length} no longer raised.</p>
        <${Zoom} view=${view} />
      </div>
      <div class="panel"><h3>Present settings</h3><${Values} view=${view} values=${series.values} band=${before} transform=${before.transform} alarms=${before.alarms} height=${170} /></div>
      <div class="panel"><h3>These settings</h3><${Values} view=${view} values=${series.values} band=${after} transform=${after.transform} alarms=${after.alarms} height=${170} /></div>
      <${Key} view=${view} hasBand=${hasBand(before) || hasBand(after)} />
    </div>
    ${every.length > 0 && html`<${AlarmList} view=${view} alarms=${every} noteOf=${noteOf} />`}`;
}

function FileChoice({ file, read, choose }) {
  return html`<div class="fields">
    <label>Use a file in place of the history, or drop one here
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
  ${file?.series && html`<p class="quiet">
    ${file.blob.name}: ${counted(file.series[file.chosen].values.length, "value")}, ${counted(file.skipped.length, "line")} skipped.
    ${" "}${file.notes.join(" ")}
  </p>`}`;
}

export function Trial({ stream, chart, may }) {
  const present = useMemo(() => editable(stream.config), [written(stream.config)]);
  const [text, setText] = useState(written(present));
  const [file, setFile] = useState(null);
  const [{ result, fault, isBusy }, setOutcome] = useState({});

  async function read(blob, hints = "") {
    setOutcome({});
    setFile(blob && { blob, hints });
    try {
      if (blob) setFile({ blob, hints, chosen: 0, ...(await send("POST", `v1/read?${new URLSearchParams(hints)}`, blob)) });
    } catch (error) {
      setOutcome({ fault: error.message });
    }
  }

  async function compare(event) {
    event.preventDefault();
    const [config, source] = [parsed(text), file ? file.series?.[file.chosen] : chart];
    if (!config) return setOutcome({ fault: "The settings are not a JSON object." });
    if (!source?.values.length) return setOutcome({ fault: fault ?? "There are no values to try them on." });
    const series = { indexes: source.values.map((_, at) => at), ...source };
    setOutcome({ result, isBusy: true });
    try {
      const [before, after] = await Promise.all([present, config].map((one) => replayed(series, one)));
      setOutcome({ result: { series, before, after, text } });
    } catch (error) {
      setOutcome({ fault: error.message });
    }
  }

  function drop(event) {
    event.preventDefault();
    if (event.dataTransfer.files.length) read(event.dataTransfer.files[0]);
  }

  const apply = () => send("PUT", streamPath(stream.name, "", { reset: true, keep_history: true }), parsed(text));
  return html`<section id="try" onDragOver=${(event) => event.preventDefault()} onDrop=${drop}>
    <h2>Try settings</h2>
    <div class="card stack">
      <form id="trial" class="stack" onSubmit=${compare}><${Settings} text=${text} setText=${setText} /></form>
      <${FileChoice} file=${file} read=${read} choose=${(chosen) => setFile({ ...file, chosen })} />
      ${fault && html`<p class="fault" role="alert">${fault}</p>`}
      <div class="actions">
        <button form="trial" class="primary" aria-busy=${!!isBusy}>${isBusy ? "Comparing…" : "Compare"}</button>
        ${result?.text === text && may("write") && html`
          <${Asking} label="Apply…" title="Apply these settings?" confirm="Apply" work=${apply} done="The settings are applied.">
            <p>The stream starts again from the history that it keeps. Its open incidents are resolved, and the history’s alarms notify nobody.</p>
          <//>`}
      </div>
    </div>
    ${result && html`<${Comparison} ...${result} />`}
  </section>`;
}
