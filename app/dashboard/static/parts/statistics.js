// Under a stream's values: what each of its charts looks for, where it stands, and its course against its limit.
import { html, useMemo } from "../vendor/htm-preact.min.js";
import { chartWords, counted, figure } from "../words.js";
import { useMarks } from "./charts.js";
import { Badge } from "./controls.js";
import { Plot } from "./plot.js";

// Ordinary noise often takes a chart past half of its limit, and seldom past this.
const NEAR_THE_LIMIT = 0.8;
const negated = (limits) => limits.map((limit) => (limit == null ? null : -limit));
const percent = (share) => (share >= 10 ? "over 1,000%" : `${Math.floor(100 * share)}%`);

const IS_PAST = {
  above: (statistic, limit) => statistic > limit,
  below: (statistic, limit) => statistic < limit,
  below_minus: (statistic, limit) => statistic < -limit,
  outside: (statistic, limit) => Math.abs(statistic) > limit,
};
const CROSSINGS = { above: "rises above", below: "falls below", below_minus: "falls below", outside: "crosses" };

// The standing of a detector that is not watching, as a badge's tone and words. None is green: a chart can be quiet during an incident.
const pause = ({ status, needed }) =>
  ({
    warming_up: ["plain", `Warming up: ${counted(needed ?? 0, "observation")} to go`],
    flat: ["plain", "Paused until the values vary"],
    finished: ["plain", "Its one round is over"],
  })[status];

function standingOfShare(share) {
  if (share == null) return ["plain", "Idle now"];
  if (share >= 1) return ["bad", "Past its limit now"];
  return share >= NEAR_THE_LIMIT ? ["warn", `Close: ${percent(share)} of limit`] : ["plain", `Quiet: ${percent(share)} of limit`];
}

const Panel = ({ title, name, standing: [tone, words], sentence, children }) =>
  html`<div class="panel statistic">
    <h3><span class="name">${title}</span>${name && name !== title && html`<code class="name quiet">${name}</code>`}<${Badge} tone=${tone}>${words}<//></h3>
    <p class="quiet">${sentence}</p>
    ${children}
  </div>`;

// One of `auto`'s charts, or all of them together, as the share of its limit that it has reached.
function Share({ view, spans, shares, alarms, title, name, sentence, paused }) {
  const lines = useMemo(() => [shares.map((share) => (share == null ? null : Math.abs(share))), shares.map(() => 1)], [shares]);
  const marks = useMarks(view, alarms, lines[0]);
  const isUsed = shares.some((share) => share != null);
  const readout = (at) => (lines[0][at] == null ? "idle" : html`<b>${percent(lines[0][at])}</b> of its limit`);
  return html`<${Panel} title=${title} name=${name} sentence=${sentence} standing=${paused ?? standingOfShare(lines[0].at(-1))}>
    ${(isUsed || !paused) &&
    html`<${Plot} view=${view} lines=${lines} marks=${marks} spans=${spans} height=${isUsed ? 92 : 56} scale="share" label="${title}, as a share of its limit" readout=${readout} />`}
  <//>`;
}

function Auto({ view, spans, chart, id, reading }) {
  const alarms = useMemo(() => chart.alarms.filter((alarm) => alarm.detector === id), [chart]);
  const shared = { view, spans, paused: reading.status === "warming_up" ? ["plain", "Warming up"] : pause(reading) };
  return html`
    ${Object.entries(chart.charts ?? {}).map(([name, shares]) => html`
      <${Share} key=${name} ...${shared} ...${chartWords(name)} name=${name} shares=${shares} alarms=${alarms.filter((alarm) => alarm.chart === name)} />`)}
    <${Share} key="all" ...${shared} title="All checks together" shares=${chart.statistics[id]} alarms=${alarms}
      sentence="Whichever is nearest its limit: a chart above, or a check for spikes, slow shifts, noise and stuck values." />`;
}

function Tie({ view, spans, chart, id, reading }) {
  const alarms = useMemo(() => chart.alarms.filter((alarm) => alarm.detector === id), [chart]);
  return html`<${Share} view=${view} spans=${spans} paused=${pause(reading)} ...${chartWords("tie")} name=${id} shares=${chart.statistics[id]} alarms=${alarms} />`;
}

const PANELS = { auto: Auto, tie: Tie };

// A chart that is a detector of its own, in its statistic's units.
function Statistic({ view, spans, chart, id, kind, reading, description }) {
  const [statistics, limits, crossing] = [chart.statistics[id], chart.limits[id], description.alarms_when];
  const lines = useMemo(() => [statistics, ...({ outside: [limits, negated(limits)], below_minus: [negated(limits)] }[crossing] ?? [limits])], [chart, crossing]);
  const marks = useMarks(view, useMemo(() => chart.alarms.filter((alarm) => alarm.detector === id), [chart]), statistics);
  // A ratio that must fall near zero to alarm spans several powers of ten.
  const known = [...statistics, ...limits].filter((value) => value != null);
  const scale = crossing === "below" && known.every((value) => value > 0) ? "logarithmic" : "statistic";
  const standing = reading.statistic != null && IS_PAST[crossing](reading.statistic, reading.limit) ? ["bad", "Past its limit now"] : ["plain", "Within its limit now"];
  const readout = (at) => html`<b>${figure(statistics[at], 3)}</b>, limit ${figure(lines[1][at], 3)}`;
  const sentence = `${description.sentence} It alarms when the line ${CROSSINGS[crossing]} a dashed limit.`;
  return html`<${Panel} title=${chartWords(kind).title} name=${id} sentence=${sentence} standing=${pause(reading) ?? standing}>
    ${statistics.some((statistic) => statistic != null) &&
    html`<${Plot} view=${view} lines=${lines} marks=${marks} spans=${spans} height=${140} scale=${scale} label="The statistic of ${id} against its limit" readout=${readout} />`}
  <//>`;
}

export function Statistics({ view, spans, stream, chart }) {
  const hasChanged = stream.incidents.some(({ kind }) => kind === "change");
  return html`
    <div class="charts-heading">
      <h2>What it looks for</h2>
      <p class="quiet">
        ${hasChanged ? "An incident is open. The charts now look for a further change, so they can be quiet while it goes on." : "A chart that reaches its limit can raise an alarm."}
      </p>
    </div>
    ${stream.config.detectors.map(({ id, kind }) => html`<${PANELS[kind] ?? Statistic} key=${id} view=${view} spans=${spans} chart=${chart}
      id=${id} kind=${kind} reading=${stream.detectors[id]} description=${stream.descriptions[id]} />`)}`;
}
