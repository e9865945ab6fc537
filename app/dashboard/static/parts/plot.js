// One uPlot panel. Panels that share a `view` share their zoom and their cursor.
import { useEvent } from "../polling.js";
import { axisDate, moment } from "../times.js";
import { html, useEffect, useRef, useState } from "../vendor/htm-preact.min.js";
import { count } from "../words.js";

const AXIS_WIDTH = 58;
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

function fillWithinAxes({ ctx, bbox }, area, fill) {
  ctx.save();
  ctx.beginPath();
  ctx.rect(bbox.left, bbox.top, bbox.width, bbox.height);
  ctx.clip();
  ctx.fillStyle = fill;
  ctx.fill(area);
  ctx.restore();
}

// uPlot's own bands are filled after the lines before them, and this one belongs behind the values.
function drawBand(plot, fill) {
  const { bbox } = plot;
  const [xs, , , lower, upper] = plot.data;
  const [first, last] = plot.series[0].idxs ?? [0, -1];
  const height = (value) => Math.min(Math.max(plot.valToPos(value, "y", true), -bbox.height), 3 * bbox.height);
  const point = (at, edge) => [plot.valToPos(xs[at], "x", true), height(edge[at])];
  const [area, end] = [new Path2D(), Math.min(last + 2, xs.length)];
  for (let at = Math.max(first - 1, 0); at < end; at++) {
    const start = at;
    for (; at < end && lower[at] != null && upper[at] != null; at++) area[at === start ? "moveTo" : "lineTo"](...point(at, upper));
    for (let back = at - 1; back >= start; back--) area.lineTo(...point(back, lower));
  }
  fillWithinAxes(plot, area, fill);
}

// Each rollup is a bar over its own stretch of time, so a gap stays empty and a lone rollup can be seen.
function drawEnvelope(plot, step, fill) {
  const [xs, minima, maxima] = [plot.data[0], ...plot.data.slice(-2)];
  const area = new Path2D();
  xs.forEach((x, at) => {
    if (minima[at] == null) return;
    const start = Math.floor(x / step) * step;
    const [left, right] = [start, start + step].map((edge) => plot.valToPos(edge, "x", true));
    const [top, bottom] = [maxima[at], minima[at]].map((value) => plot.valToPos(value, "y", true));
    const [width, height] = [Math.max(right - left, devicePixelRatio), Math.max(bottom - top, 2 * devicePixelRatio)];
    area.rect(left, (top + bottom - height) / 2, width, height);
  });
  fillWithinAxes(plot, area, fill);
}

// A span of one observation is widened, so that it can be seen.
function drawSpans(plot, spans, fill) {
  const area = new Path2D();
  for (const span of spans) {
    const [from, to] = span.map((x) => plot.valToPos(x, "x", true));
    const width = Math.max(to - from, 3 * devicePixelRatio);
    area.rect((from + to - width) / 2, plot.bbox.top, width, plot.bbox.height);
  }
  fillWithinAxes(plot, area, fill);
}

function drawMarks(plot, marks, colours) {
  const { ctx, bbox } = plot;
  const unit = devicePixelRatio;
  ctx.save();
  ctx.setLineDash([]);
  ctx.beginPath();
  ctx.rect(bbox.left - 8 * unit, 0, bbox.width + 16 * unit, bbox.top + bbox.height + 8 * unit);
  ctx.clip();
  for (const mark of marks) {
    const x = plot.valToPos(mark.x, "x", true);
    const y = Math.min(Math.max(plot.valToPos(mark.y, "y", true), bbox.top), bbox.top + bbox.height);
    const size = 6 * unit;
    const diamond = new Path2D(`M${x} ${y - size}l${size} ${size}l${-size} ${size}l${-size} ${-size}z`);
    [ctx.fillStyle, ctx.strokeStyle, ctx.lineWidth] = [colours.bad, colours.card, 1.5 * unit];
    ctx.fill(diamond);
    ctx.stroke(diamond);
  }
  ctx.restore();
}

// A statistic far past its limit would flatten all the rest, so the panel ends at a few limits.
function rangeNearLimits(plot, low, high) {
  const limits = plot.series.slice(2).flatMap((series) => [series.min, series.max]).filter(Number.isFinite);
  if (low == null || !limits.length) return [0, 1];
  const reach = 2.5 * Math.max(...limits.map(Math.abs));
  return uPlot.rangeNum(Math.max(low, -reach), Math.min(high, reach), 0.12, true);
}

// The values, their rollups and what was expected set the scale. The band may widen it, but a far wider one must not flatten them.
function rangeNearValues(plot, low, high) {
  const ends = plot.series.toSpliced(3, 2).slice(1).flatMap((series) => [series.min, series.max]).filter(Number.isFinite);
  if (low == null || !ends.length) return [0, 1];
  const [least, most] = [Math.min(...ends), Math.max(...ends)];
  if (low === 0 && high === 0) return [-1, 1];
  const room = (most - least) / 2;
  return uPlot.rangeNum(Math.max(low, least - room), Math.min(high, most + room), 0.05, true);
}

// What differs between the kinds of panel: the vertical scale and its axis.
const SCALES = {
  values: [{ range: rangeNearValues }],
  statistic: [{ range: rangeNearLimits }],
  logarithmic: [{ distr: 3 }, POWERS_OF_TEN],
  share: [{ range: [0, 1.3] }, { splits: () => [0, 1], values: () => ["0", "Limit"] }],
};

function create(element, latest, onCursor) {
  const { view, lines, height, rollupStep, scale = "values" } = latest.current;
  const [[yScale, yAxis], isStatistic] = [SCALES[scale], scale !== "values"];
  const colours = Object.fromEntries(["line", "quiet", "grid", "bad", "shade", "card", "band", "envelope"].map((name) => [name, colour(name)]));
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
      ],
      draw: [(plot) => drawMarks(plot, latest.current.marks, colours)],
      setCursor: [(plot) => onCursor(plot.cursor.idx)],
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

// `readout` words the row under the cursor, and `scale` is a key of SCALES.
export function Plot(properties) {
  const { view, lines, marks, spans, scale, height, label, readout } = properties;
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
  }, [theme, view.xs, lines, marks, spans, scale, height, ...view.range]);
  const at = Math.min(cursor ?? Infinity, view.xs.length - 1);
  const place = view.times?.[at] ? moment(view.times[at]) : `No. ${count(view.xs[at] ?? 0)}`;
  return html`<div class="figure">
    <p class="readout ${cursor == null ? "idle" : ""}">${place}: ${readout(at)}</p>
    <div class="plot" ref=${element} role="img" aria-label=${label}></div>
  </div>`;
}
