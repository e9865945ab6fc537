// A series over its expected range, and the zoom that its panels share.
import { zone } from "../times.js";
import { html, useMemo, useState } from "../vendor/htm-preact.min.js";
import { counted, digitsToTellApart, figure } from "../words.js";
import { Plot } from "./plot.js";

// Observations on each side of a change that show what came before and after it.
const LEAST_CONTEXT = 60;
const NONE = [];

// `series` has `indexes`, and perhaps `times` and their places as `xs`. Times that repeat cannot be an axis, so then indexes are.
// `ahead` is what `aheadOf` gives. Its fan widens an axis of time, but never takes more of it than the past has.
export function useView(id, series, ahead) {
  const [zoom, setZoom] = useState(null);
  const { xs, isTime } = useMemo(() => {
    const seconds = series.xs ?? series.times?.map((time) => Date.parse(time) / 1_000);
    const isTime = !!seconds?.every((second, at) => !at || second > seconds[at - 1]);
    return { xs: isTime ? seconds : series.indexes, isTime };
  }, [series]);
  const fan = isTime ? ahead?.fan : null;
  const end = fan ? Math.min(fan.xs.at(-1), 2 * xs.at(-1) - xs[0]) : xs[0];
  const whole = [xs[0], Math.max(xs.at(-1), xs[0] + 1, end)];
  const isZoomed = !!zoom && zoom.isTime === isTime && zoom.range[1] > whole[0] && zoom.range[0] < whole[1];
  function zoomTo(range) {
    const width = range && Math.max(range[1] - range[0], (4 * (whole[1] - whole[0])) / xs.length);
    if (!range || width >= whole[1] - whole[0]) return setZoom(null);
    const from = Math.min(Math.max(range[0], whole[0]), whole[1] - width);
    setZoom({ isTime, range: [from, from + width] });
  }
  const at = (index) => Math.min(Math.max(index - series.indexes[0], 0), xs.length - 1);
  function show(first, last) {
    const context = Math.max(Math.min(last, series.indexes.at(-1)) - first, LEAST_CONTEXT);
    zoomTo([xs[at(first - context)], last === Infinity ? whole[1] : xs[at(last + context)]]);
  }
  return { id, xs, isTime, fan, isZoomed, at, show, firstIndex: series.indexes[0], times: series.times, range: isZoomed ? zoom.range : whole, setZoom: zoomTo };
}

export function Zoom({ view }) {
  const [low, high] = view.range;
  const move = (left, right) => () => view.setZoom([low + left * (high - low), high + right * (high - low)]);
  const isIdle = !view.isZoomed;
  return html`<div class="actions zoom" role="group" aria-label="Zoom" data-range=${view.isZoomed ? view.range.join(" ") : "all"}>
    <button aria-label="Earlier" aria-disabled=${isIdle} onClick=${move(-0.4, -0.4)}>‹</button>
    <button aria-label="Zoom out" aria-disabled=${isIdle} onClick=${move(-0.5, 0.5)}>−</button>
    <button aria-label="Zoom in" onClick=${isIdle ? move(0.5, 0) : move(0.25, -0.25)}>+</button>
    <button aria-label="Later" aria-disabled=${isIdle} onClick=${move(0.4, 0.4)}>›</button>
    <button aria-disabled=${isIdle} onClick=${() => view.setZoom(null)}>All</button>
  </div>`;
}

export function useMarks(view, alarms, heights) {
  const mark = ({ index }) => ({ x: view.xs[view.at(index)], y: heights[view.at(index)] });
  return useMemo(() => alarms.map(mark), [view.xs, alarms, heights]);
}

// The indexes of the first and the last observation of a change. One that goes on has no last.
export const extentOf = (incident) => [incident.change_index, incident.status === "resolved" ? (incident.latest_index ?? incident.last_index) : Infinity];

// When an incident began and ended, in Unix seconds. One that goes on lasts until now.
export function secondsOf({ kind, status, change_time, time, latest_time, resolved_at }) {
  const end = kind === "no_data" ? resolved_at : (latest_time ?? time);
  return [Date.parse(change_time) / 1_000, (status === "resolved" ? Date.parse(end) : Date.now()) / 1_000];
}

// Where the incidents lie on the view's axis. Time without data has no place on an axis of observations.
export function useSpans(view, incidents) {
  function spansOf(incident) {
    if (incident.kind === "no_data") return view.isTime ? [secondsOf(incident)] : [];
    const extent = extentOf(incident);
    return extent[1] >= view.firstIndex ? [extent.map((index) => view.xs[view.at(index)])] : [];
  }
  return useMemo(() => incidents.flatMap(spansOf).filter(([from, to]) => to >= view.xs[0] && from < view.xs.at(-1) + 1e-3), [view.xs, incidents]);
}

export const hasBand = (band) => band.expected.some((value) => value != null);

// A drop is a reset or a failed reading. Either way, the steps into it and out of it say nothing of the usual increase.
export function increasesOf(readings) {
  const isDrop = (at) => readings[at] < readings[at - 1];
  return readings.map((reading, at) => (at && !isDrop(at) && !isDrop(at - 1) ? reading - readings[at - 1] : null));
}

export function valueInWords([value, expected, lower, upper], isCounter) {
  const digits = digitsToTellApart(upper, lower);
  const range = expected != null && `, expected ${figure(expected, digits)} (${figure(lower, digits)} to ${figure(upper, digits)})`;
  return html`${isCounter && "increase "}<b>${figure(value, Math.max(digits, 6))}</b>${range}`;
}

export const aheadInWords = (threshold, fan) => threshold && `a threshold at ${figure(threshold.value, 15)}${fan ? " and the forecast" : ""}`;

// `band` has the columns `expected`, `lower` and `upper`. A counter's is of its increases, so those are drawn.
export function Values({ view, values, band, transform, alarms, threshold, spans = NONE, height = 280 }) {
  const isCounter = transform === "counter";
  const lines = useMemo(() => [isCounter ? increasesOf(values) : values, ...(hasBand(band) ? [band.expected, band.lower, band.upper] : [])], [values, band, isCounter]);
  const label = [
    `${counted(values.length, "value")} with ${counted(alarms.length, "alarm")} marked`,
    lines.length > 1 && "over their expected range",
    isCounter && "as increases",
    spans.length > 0 && `${counted(spans.length, "incident")} shaded`,
    aheadInWords(threshold, view.fan),
  ].filter(Boolean).join(", ");
  const readout = (at) => valueInWords(lines.map((line) => line[at]), isCounter);
  return html`<${Plot} view=${view} lines=${lines} marks=${useMarks(view, alarms, lines[0])} spans=${spans} threshold=${threshold} fan=${threshold && view.fan} height=${height} label=${label} readout=${readout} />`;
}

export const Key = ({ view, hasRollups, hasBand, hasAlarms, hasSpans, hasThreshold }) =>
  html`<p class="key quiet">
    ${hasRollups && html`<span><i class="envelope"></i>Each hour's least to most, around its mean</span>`}
    ${hasBand && html`<span><i class="band"></i>Expected range</span>`}
    ${hasThreshold && html`<span><i class="threshold"></i>Threshold</span>`}
    ${view.fan && html`<span><i class="fan"></i>Forecast, 10% to 90%</span>`}
    ${hasAlarms && html`<span><i class="diamond"></i>Alarm</span>`}
    ${hasSpans && html`<span><i class="span"></i>Incident</span>`}
    <span class="hint">${view.isTime ? `Times in ${zone()}.` : "By observation."} Drag to zoom.</span>
  </p>`;
