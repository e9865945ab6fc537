// A stream's longer ranges: hourly rollups where its observations have gone, and then those that are kept.
import { get, streamPath } from "../api.js";
import { html, useMemo, useState } from "../vendor/htm-preact.min.js";
import { counted, digitsToTellApart, figure } from "../words.js";
import { Key, aheadInWords, hasBand, increasesOf, secondsOf, valueInWords } from "./charts.js";
import { Plot } from "./plot.js";

const DAY = 86_400;
const RANGES = { "1d": ["1 day", DAY], "1w": ["1 week", 7 * DAY], "5w": ["5 weeks", 35 * DAY] };
// Rollups on each side of an incident that show what came before and after it.
const LEAST_CONTEXT = 6;
// In the order of the plot's lines.
const LINES = ["value", "expected", "lower", "upper", "mean", "minimum", "maximum"];

const inSeconds = (time) => Date.parse(time) / 1_000;
const asTime = (seconds) => new Date(seconds * 1_000).toISOString();
const rise = (seconds) => seconds.every((second, at) => !at || second > seconds[at - 1]);

// A key of RANGES, or null for the recent observations alone. The page's address holds it.
export function useRange() {
  const asked = new URLSearchParams(location.search).get("range");
  const [range, setRange] = useState(Object.hasOwn(RANGES, asked) ? asked : null);
  function choose(name) {
    const url = new URL(location);
    if (name) url.searchParams.set("range", name);
    else url.searchParams.delete("range");
    history.replaceState(null, "", url);
    setRange(name);
  }
  return [range, choose];
}

export function Ranges({ range, onChange }) {
  const button = (name, text) => html`<button aria-pressed=${name === range} onClick=${() => onChange(name)}>${text}</button>`;
  return html`<div class="segments" role="group" aria-label="Range">
    ${button(null, "Recent")}${Object.entries(RANGES).map(([name, [text]]) => button(name, text))}
  </div>`;
}

// Those that were fetched before will do while the chart's rows carry on from them.
export async function loadRollups(stream, chart, old) {
  const isAlike = old?.created === stream.created && (old.of === "increases") === (stream.config.transform === "counter");
  const isJoined = isAlike && (old.count >= stream.count || (old.count > chart.indexes[0] && rise(chart.times.map(inSeconds))));
  return isJoined ? old : get(streamPath(stream.name, "/rollups"));
}

// Times that repeat or go back cannot be drawn, so then the rollups stand for all.
function exactPoints(chart, isCounter) {
  const [xs, values] = [chart.times.map(inSeconds), isCounter ? increasesOf(chart.values) : chart.values];
  const point = (x, at) => ({ x, time: chart.times[at], value: values[at], expected: chart.expected[at], lower: chart.lower[at], upper: chart.upper[at] });
  return rise(xs) ? xs.map(point) : [];
}

// Those that begin before `until`, each at its middle. An empty point breaks the line at a gap that is longer than usual.
function rollupPoints({ times, step, counts, mean, minimum, maximum }, until) {
  const starts = times.map(inSeconds).filter((start) => start < until);
  const gaps = starts.slice(1).map((start, at) => start - starts[at]);
  const usualGap = gaps.toSorted((one, other) => one - other)[(gaps.length - 1) >> 1];
  return starts.flatMap((start, at) => {
    const x = (start + Math.min(start + step, until)) / 2;
    const point = { x, time: times[at], count: counts[at], mean: mean[at], minimum: minimum[at], maximum: maximum[at] };
    const [end, next] = [start + step, starts[at + 1] ?? until];
    const isBroken = Number.isFinite(next) && next > end && next - start > 1.5 * usualGap;
    return isBroken ? [point, { x: end, time: asTime(end) }] : [point];
  });
}

// A series for `useView`, with its points. It is empty without a range, and until the rollups have come.
export function useLongSeries(chart, rollups, range) {
  return useMemo(() => {
    if (!range || !rollups) return { points: [], xs: [], times: [], indexes: [] };
    const isCounter = rollups.of === "increases";
    const exact = exactPoints(chart, isCounter);
    // The hour in which the rows begin has a rollup of its own only if some of its rows have gone.
    const first = exact[0]?.x ?? Infinity;
    const all = [...rollupPoints(rollups, chart.indexes[0] > 0 ? first : Math.floor(first / rollups.step) * rollups.step), ...exact];
    const points = all.filter(({ x }) => x >= all.at(-1).x - RANGES[range][1]);
    const [xs, times] = [points.map(({ x }) => x), points.map(({ time }) => time)];
    return { points, xs, times, indexes: points.map((_, at) => at), step: rollups.step, isCounter };
  }, [chart, rollups, range]);
}

// The stretch of time that shows an incident.
export function around(incident, { xs, step }) {
  const [from, to] = secondsOf(incident).map((second) => Math.min(second, xs.at(-1)));
  const context = Math.max(to - from, LEAST_CONTEXT * step);
  return [from - context, to + context];
}

function pointInWords(point, isCounter) {
  if (point.mean == null) return "value" in point ? valueInWords(LINES.map((name) => point[name]), isCounter) : "no data";
  const digits = digitsToTellApart(point.maximum, point.minimum);
  const [mean, minimum, maximum] = [point.mean, point.minimum, point.maximum].map((value) => figure(value, digits));
  return html`mean ${isCounter && "increase "}<b>${mean}</b> (${minimum} to ${maximum}) of ${counted(point.count, "value")} in the hour`;
}

export function LongValues({ view, series: { points, step, isCounter }, incidents, threshold }) {
  const lines = useMemo(() => LINES.map((name) => points.map((point) => point[name] ?? null)), [points]);
  const [spans, marks] = useMemo(() => {
    const isInView = ([from, to]) => to >= view.xs[0] - step && from <= view.xs.at(-1) + step;
    const found = incidents.filter(({ value }) => value != null).map(({ time, value }) => ({ x: inSeconds(time), y: value }));
    return [incidents.map(secondsOf).filter(isInView), found.filter(({ x }) => isInView([x, x]))];
  }, [view.xs, incidents]);
  const [values, hours] = ["value", "mean"].map((name) => points.filter((point) => name in point).length);
  const label = [
    hours > 0 && `${counted(hours, "hour")} as least, mean and most`,
    values > 0 && counted(values, "value"),
    isCounter && "as increases",
    spans.length > 0 && `${counted(spans.length, "incident")} shaded`,
    aheadInWords(threshold, view.fan),
  ].filter(Boolean).join(", ");
  const readout = (at) => pointInWords(points[at], isCounter);
  return html`
    <div class="panel"><${Plot} view=${view} lines=${lines} marks=${marks} spans=${spans} threshold=${threshold} fan=${view.fan} rollupStep=${step} height=${280} label=${label} readout=${readout} /></div>
    <${Key} view=${view} hasRollups=${hours > 0} hasBand=${hasBand({ expected: lines[1] })} hasAlarms=${marks.length > 0} hasSpans=${spans.length > 0} hasThreshold=${!!threshold} />`;
}
