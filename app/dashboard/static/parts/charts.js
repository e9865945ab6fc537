// A series with its alarms, and under it each chart's statistic against its limit.
import { moment, zone } from "../times.js";
import { html, useMemo, useState } from "../vendor/htm-preact.min.js";
import { count, counted, headline } from "../words.js";
import { Plot } from "./plot.js";

const ALARMS_AT_FIRST = 8;
const negated = (limits) => limits.map((limit) => (limit == null ? null : -limit));

// `series` has `indexes`, `values` and perhaps `times`. Times that repeat cannot be an axis, so then indexes are.
export function useView(id, series) {
  const [zoom, setZoom] = useState(null);
  const { xs, isTime } = useMemo(() => {
    const seconds = series.times?.map((time) => Date.parse(time) / 1_000);
    const isTime = !!seconds?.every((second, at) => !at || second > seconds[at - 1]);
    return { xs: isTime ? seconds : series.indexes, isTime };
  }, [series]);
  const whole = [xs[0], Math.max(xs.at(-1), xs[0] + 1)];
  const isZoomed = !!zoom && zoom.isTime === isTime && zoom.range[1] > whole[0] && zoom.range[0] < whole[1];
  function zoomTo(range) {
    const width = range && Math.max(range[1] - range[0], (4 * (whole[1] - whole[0])) / xs.length);
    if (!range || width >= whole[1] - whole[0]) return setZoom(null);
    const from = Math.min(Math.max(range[0], whole[0]), whole[1] - width);
    setZoom({ isTime, range: [from, from + width] });
  }
  const at = (index) => Math.min(Math.max(index - series.indexes[0], 0), xs.length - 1);
  return { id, xs, isTime, isZoomed, at, times: series.times, range: isZoomed ? zoom.range : whole, setZoom: zoomTo };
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

function useMarks(view, alarms, heights) {
  const mark = ({ index, change_index }) => ({ x: view.xs[view.at(index)], from: view.xs[view.at(change_index)], y: heights[view.at(index)] });
  return useMemo(() => alarms.map(mark), [view.xs, alarms, heights]);
}

export const hasBand = (band) => band.expected.some((value) => value != null);

// `band` has the columns `expected`, `lower` and `upper`. A counter's is of its increases, so it is drawn from the reading before.
export function Values({ view, values, band, transform, alarms, height = 260 }) {
  const added = (column) => column.map((increase, at) => (increase != null && values[at - 1] ? values[at - 1] + increase : null));
  const lines = useMemo(() => {
    const columns = hasBand(band) ? [band.expected, band.lower, band.upper] : [];
    return [values, ...(transform === "counter" ? columns.map(added) : columns)];
  }, [values, band, transform]);
  const label = `${counted(values.length, "value")} with ${counted(alarms.length, "alarm")} marked${lines.length > 1 ? ", over their usual range" : ""}`;
  return html`<${Plot} view=${view} lines=${lines} marks=${useMarks(view, alarms, values)} height=${height} label=${label} />`;
}

export const Key = ({ view, hasBand }) =>
  html`<p class="key quiet">
    ${hasBand && html`<span><i class="band"></i>Usual range</span>`}
    <span><i class="diamond"></i>Alarm</span>
    <span><i class="began"></i>Estimated start of the change</span>
    <span>${view.isTime ? `Times in ${zone()}.` : "By observation."} Drag to zoom.</span>
  </p>`;

export function Statistic({ view, chart, id, alarmsWhen }) {
  const [statistics, limits] = [chart.statistics[id], chart.limits[id]];
  const lines = useMemo(
    () => [statistics, ...({ outside: [limits, negated(limits)], below_minus: [negated(limits)] }[alarmsWhen] ?? [limits])],
    [chart, alarmsWhen],
  );
  const alarms = useMemo(() => chart.alarms.filter((alarm) => alarm.detector === id), [chart]);
  // A ratio that must fall near zero to alarm spans several powers of ten.
  const known = [...statistics, ...limits].filter((value) => value != null);
  const isLogarithmic = alarmsWhen === "below" && known.length > 0 && known.every((value) => value > 0);
  const label = `The statistic of ${id} against its limit`;
  return html`<${Plot} view=${view} lines=${lines} marks=${useMarks(view, alarms, statistics)} height=${160} label=${label} isStatistic isLogarithmic=${isLogarithmic} />`;
}

export function AlarmList({ view, alarms, onShow, noteOf = () => null }) {
  const [showsAll, setShowsAll] = useState(false);
  const place = (index) => (view.times ? moment(view.times[view.at(index)]) : `no. ${count(index)}`);
  function show({ index, change_index }) {
    const margin = Math.max(index - change_index, 40);
    view.setZoom([view.xs[view.at(change_index - margin)], view.xs[view.at(index + margin)]]);
    onShow?.();
  }
  const shown = alarms.toReversed().slice(0, showsAll ? undefined : ALARMS_AT_FIRST);
  return html`<ul class="card rows">
    ${shown.map((alarm) => html`<li key="${alarm.index} ${alarm.detector} ${noteOf(alarm)}">
      <div>
        <h3><span>${headline(alarm)}</span><span class="quiet">${place(alarm.index)}</span>${noteOf(alarm) && html`<span class="badge plain">${noteOf(alarm)}</span>`}</h3>
        <p>${alarm.message}</p>
        <p class="quiet">
          Found by ${alarm.detector}${alarm.chart && alarm.chart !== alarm.detector ? ` (${alarm.chart})` : ""}${alarm.change_index < alarm.index
            ? ` · began about ${alarm.change_time ? moment(alarm.change_time) : place(alarm.change_index)}`
            : ", at once"}
        </p>
      </div>
      <div class="actions"><button onClick=${() => show(alarm)}>Show</button></div>
    </li>`)}
    ${shown.length < alarms.length && html`<li><button onClick=${() => setShowsAll(true)}>All ${count(alarms.length)} alarms</button></li>`}
  </ul>`;
}
