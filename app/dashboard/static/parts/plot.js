// One uPlot panel. Panels that share a `view` share their zoom and their cursor.
import { useEvent } from "../polling.js";
import { axisDate, moment } from "../times.js";
import { html, useEffect, useRef, useState } from "../vendor/htm-preact.min.js";
import { count, digitsToTellApart, figure } from "../words.js";
import { drawBand, drawEnvelope, drawFan, drawMarks, drawSpans, drawThreshold } from "./drawing.js";

const AXIS_WIDTH = 58;
// A threshold that is further off than so many times the height of the values would flatten them, and is left off the scale.
const FURTHEST_THRESHOLD = 4;
const SHORT_DATES = [
  [31_536_000, "{YYYY}", null, null, null, null, null, null, 1],
  [2_419_200, "{MMM}", "\n{YYYY}", null, null, null, null, null, 1],
  [86_400, "{D} {MMM}", "\n{YYYY}", null, null, null, null, null, 1],
  [60, "{HH}:{mm}", "\n{D} {MMM}", null, "\n{D} {MMM}", null, null, null, 1],
  [1, "{HH}:{mm}:{ss}", "\n{D} {MMM}", null, "\n{D} {MMM}", null, null, null, 1],
  [0.001, "{ss}.{fff}", "\n{HH}:{mm}", null, null, null, "\n{HH}:{mm}", null, 1],
];
// The panels under the values leave the second line to them.
const BARE_DATES = SHORT_DATES.map(([step, format]) => [step, format, null, null, null, null, null, null, 1]);
const WHOLE_STEPS = [1, 10, 100, 1e3, 1e4, 1e5].flatMap((ten) => [ten, 2 * ten, 5 * ten]);
const POWERS_OF_TEN = {
  splits(_, __, low, high) {
    const [first, last] = [Math.ceil(Math.log10(low)), Math.floor(Math.log10(high))];
    const stride = Math.ceil((last - first + 1) / 4) || 1;
    return Array.from({ length: (last - first) / stride + 1 }, (_, at) => 10 ** (first + at * stride));
  },
  filter: (_, values) => values,
  values: (_, values) => values.map((value) => value.toExponential(0)),
};

// A canvas cannot use the page's variables, so an element is asked what they come to.
function colour(name) {
  const probe = document.body.appendChild(document.createElement("i"));
  probe.style.color = `var(--${name})`;
  const value = getComputedStyle(probe).color;
  probe.remove();
  return value;
}

function ticks(_, values, __, ___, step) {
  const size = Math.max(...values.map(Math.abs));
  const digits = Math.min(Math.max(Math.ceil(Math.log10(size / step)) + 2, 1), 15) || 3;
  const notation = size >= 1e15 || size < 1e-4 ? "scientific" : size >= 1e5 ? "compact" : "standard";
  return values.map((value) => value.toLocaleString("en", { notation, maximumSignificantDigits: digits }));
}

// A statistic far past its limit would flatten all the rest, so the panel ends at a few limits.
function rangeNearLimits(plot, low, high) {
  const limits = plot.series.slice(2).flatMap((series) => [series.min, series.max]).filter(Number.isFinite);
  if (low == null || !limits.length) return [0, 1];
  const reach = 2.5 * Math.max(...limits.map(Math.abs));
  return uPlot.rangeNum(Math.max(low, -reach), Math.min(high, reach), 0.12, true);
}

// The values, their rollups, what was expected and the fan's median set the scale. The band and the fan's edges may widen it, but
// far wider ones must not flatten them.
function rangeNearValues(plot, low, high, { view, threshold, fan }) {
  const inView = (edge) => fan?.[edge].filter((_, at) => fan.xs[at] >= view.range[0] && fan.xs[at] <= view.range[1]) ?? [];
  const ends = [...plot.series.toSpliced(3, 2).slice(1).flatMap((series) => [series.min, series.max]), ...inView("median")].filter(Number.isFinite);
  if (low == null || !ends.length) return [0, 1];
  const [least, most] = [Math.min(...ends), Math.max(...ends)];
  const room = (most - least) / 2;
  const shown = [Math.max(Math.min(low, least, ...inView("lower")), least - room), Math.min(Math.max(high, most, ...inView("upper")), most + room)];
  const reach = FURTHEST_THRESHOLD * (shown[1] - shown[0]) || Infinity;
  if (threshold && threshold.value > shown[0] - reach && threshold.value < shown[1] + reach) shown.push(threshold.value);
  return shown.some(Boolean) ? uPlot.rangeNum(Math.min(...shown), Math.max(...shown), 0.05, true) : [-1, 1];
}

// What differs between the kinds of panel: the vertical scale and its axis.
const scalesOf = (latest) => ({
  values: [{ range: (plot, low, high) => rangeNearValues(plot, low, high, latest.current) }],
  statistic: [{ range: rangeNearLimits }],
  logarithmic: [{ distr: 3 }, POWERS_OF_TEN],
  share: [{ range: [0, 1.3] }, { splits: () => [0, 1], values: () => ["0", "Limit"] }],
});

// The fan's points count on from the last row.
function rowUnderCursor(plot, { view, fan }) {
  const x = plot.posToVal(plot.cursor.left, "x");
  if (plot.cursor.idx == null || !fan || x <= view.xs.at(-1)) return plot.cursor.idx;
  const distances = fan.xs.map((ahead) => Math.abs(ahead - x));
  return view.xs.length + distances.indexOf(Math.min(...distances));
}

function fanInWords({ times, lower, median, upper }, at) {
  const [low, middle, high] = [lower, median, upper].map((edge) => figure(edge[at], digitsToTellApart(upper[at], lower[at])));
  return html`${moment(times[at])}: forecast <b>${middle}</b> (${low} to ${high})`;
}

function create(element, latest, onCursor) {
  const { view, lines, height, rollupStep, scale = "values" } = latest.current;
  const [[yScale, yAxis], isStatistic] = [scalesOf(latest)[scale], scale !== "values"];
  const colours = Object.fromEntries(["line", "quiet", "grid", "bad", "shade", "card", "band", "envelope", "fan", "forecast"].map((name) => [name, colour(name)]));
  const axis = { stroke: colours.quiet, font: "12px system-ui, sans-serif", grid: { stroke: colours.grid, width: 1 }, ticks: { show: false } };
  const limit = { stroke: colours.bad, dash: [6, 4], width: 1, points: { show: false } };
  // After a panel's own line come a statistic's limits, or the values' expected, lower and upper, which draw no line.
  // With a `rollupStep`, the last three are the rollups' mean, minimum and maximum.
  const hasBand = !isStatistic && lines.length > 1;
  const further = hasBand ? { paths: () => null, points: { show: false } } : limit;
  const series = lines.map((_, at) => (at ? { ...further } : { stroke: isStatistic ? colours.quiet : colours.line, width: isStatistic ? 1 : 1.4 }));
  if (rollupStep) series.splice(-3, 1, { stroke: colours.line, width: 1.4, points: { show: false } });
  const width = element.clientWidth;
  const options = {
    width,
    height,
    padding: [10, 16, 0, 0],
    legend: { show: false },
    tzDate: axisDate,
    cursor: {
      y: false,
      points: { show: false },
      sync: { key: view.id },
      drag: { x: true, y: false, setScale: false, dist: 6 },
      bind: { dblclick: () => () => latest.current.view.setZoom(null) },
    },
    scales: { x: { time: view.isTime, range: (_, low, high) => [low, high] }, y: yScale },
    axes: [
      { ...axis, space: width < 500 ? 58 : 80, size: isStatistic ? 22 : 36, gap: 6, ...(view.isTime ? { values: isStatistic ? BARE_DATES : SHORT_DATES } : { incrs: WHOLE_STEPS }) },
      { ...axis, size: AXIS_WIDTH, space: 28, gap: 4, values: ticks, ...yAxis },
    ],
    series: [{}, ...series],
    hooks: {
      drawAxes: [
        (plot) => drawSpans(plot, latest.current.spans, colours.shade),
        (plot) => rollupStep && drawEnvelope(plot, rollupStep, colours.envelope),
        (plot) => hasBand && drawBand(plot, colours.band),
        (plot) => latest.current.fan && drawFan(plot, latest.current.fan, colours),
      ],
      draw: [
        (plot) => latest.current.threshold && drawThreshold(plot, latest.current.threshold, colours),
        (plot) => drawMarks(plot, latest.current.marks, colours),
      ],
      setCursor: [(plot) => onCursor(rowUnderCursor(plot, latest.current))],
      setSelect: [
        (plot) => {
          const { left, width } = plot.select;
          if (width > 0) latest.current.view.setZoom([left, left + width].map((at) => plot.posToVal(at, "x")));
          plot.setSelect({ left: 0, width: 0 }, false);
        },
      ],
    },
  };
  return new uPlot(options, [view.xs, ...lines], element);
}

// `readout` words the row under the cursor, and `scale` is a key of `scalesOf`. Values may have a `threshold` and a `fan`.
export function Plot(properties) {
  const { view, lines, marks, spans, threshold, fan, scale, height, label, readout } = properties;
  const [element, plot, latest] = [useRef(), useRef(), useRef()];
  const [cursor, setCursor] = useState(null);
  const [theme, setTheme] = useState();
  latest.current = properties;
  useEvent("theme", () => setTheme({}));
  useEvent("zone", () => setTheme({}));
  useEffect(() => {
    plot.current = create(element.current, latest, setCursor);
    const resizing = new ResizeObserver(() => plot.current.setSize({ width: element.current.clientWidth, height: latest.current.height }));
    const scheme = matchMedia("(prefers-color-scheme: dark)");
    resizing.observe(element.current);
    scheme.onchange = () => setTheme({});
    return () => {
      resizing.disconnect();
      scheme.onchange = null;
      plot.current.destroy();
    };
  }, [theme, view.isTime, lines.length, scale, height]);
  useEffect(() => {
    plot.current.batch(() => {
      plot.current.setData([view.xs, ...lines], false);
      plot.current.setScale("x", { min: view.range[0], max: view.range[1] });
    });
  }, [theme, view.xs, lines, marks, spans, threshold, fan, scale, height, ...view.range]);
  const at = Math.min(cursor ?? Infinity, view.xs.length - 1);
  const place = view.times?.[at] ? moment(view.times[at]) : `No. ${count(view.xs[at] ?? 0)}`;
  const ahead = cursor - view.xs.length;
  return html`<div class="figure">
    <p class="readout ${cursor == null ? "idle" : ""}">${fan?.xs[ahead] ? fanInWords(fan, ahead) : html`${place}: ${readout(at)}`}</p>
    <div class="plot" ref=${element} role="img" aria-label=${label}></div>
  </div>`;
}
