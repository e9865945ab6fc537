// What a panel draws on its canvas besides uPlot's lines.
import { figure } from "../words.js";

function withinAxes({ ctx, bbox }, draw) {
  ctx.save();
  ctx.beginPath();
  ctx.rect(bbox.left, bbox.top, bbox.width, bbox.height);
  ctx.clip();
  draw(ctx);
  ctx.restore();
}

function fillWithinAxes(plot, area, fill) {
  withinAxes(plot, (ctx) => {
    ctx.fillStyle = fill;
    ctx.fill(area);
  });
}

function strokeWithinAxes(plot, line, stroke, dashes) {
  withinAxes(plot, (ctx) => {
    [ctx.strokeStyle, ctx.lineWidth] = [stroke, 1.4 * devicePixelRatio];
    ctx.setLineDash(dashes.map((length) => length * devicePixelRatio));
    ctx.stroke(line);
  });
}

// A canvas draws nothing of a shape that reaches very far beyond it.
const heightOf = (plot, value) => Math.min(Math.max(plot.valToPos(value, "y", true), -plot.bbox.height), 3 * plot.bbox.height);

// uPlot's own bands are filled after the lines before them, and this one belongs behind the values.
export function drawBand(plot, fill) {
  const [xs, , , lower, upper] = plot.data;
  const [first, last] = plot.series[0].idxs ?? [0, -1];
  const point = (at, edge) => [plot.valToPos(xs[at], "x", true), heightOf(plot, edge[at])];
  const [area, end] = [new Path2D(), Math.min(last + 2, xs.length)];
  for (let at = Math.max(first - 1, 0); at < end; at++) {
    const start = at;
    for (; at < end && lower[at] != null && upper[at] != null; at++) area[at === start ? "moveTo" : "lineTo"](...point(at, upper));
    for (let back = at - 1; back >= start; back--) area.lineTo(...point(back, lower));
  }
  fillWithinAxes(plot, area, fill);
}

// Each rollup is a bar over its own stretch of time, so a gap stays empty and a lone rollup can be seen.
export function drawEnvelope(plot, step, fill) {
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
export function drawSpans(plot, spans, fill) {
  const area = new Path2D();
  for (const span of spans) {
    const [from, to] = span.map((x) => plot.valToPos(x, "x", true));
    const width = Math.max(to - from, 3 * devicePixelRatio);
    area.rect((from + to - width) / 2, plot.bbox.top, width, plot.bbox.height);
  }
  fillWithinAxes(plot, area, fill);
}

export function drawMarks(plot, marks, colours) {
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

export function drawFan(plot, { xs, lower, median, upper }, colours) {
  const points = (edge) => xs.map((x, at) => `${plot.valToPos(x, "x", true)} ${heightOf(plot, edge[at])}`);
  fillWithinAxes(plot, new Path2D(`M${[...points(upper), ...points(lower).reverse()].join("L")}z`), colours.fan);
  strokeWithinAxes(plot, new Path2D(`M${points(median).join("L")}`), colours.forecast, [2, 3]);
}

// One that is off the scale gets only its label, at the edge that it lies beyond.
export function drawThreshold(plot, { value }, colours) {
  const [{ left, top, width, height }, unit] = [plot.bbox, devicePixelRatio];
  const y = heightOf(plot, value);
  strokeWithinAxes(plot, new Path2D(`M${left} ${y}h${width}`), colours.bad, [6, 4]);
  const label = `Threshold ${figure(value, 15)}${y < top ? " ↑" : y > top + height ? " ↓" : ""}`;
  const baseline = y < top + 18 * unit ? Math.max(y, top) + 14 * unit : Math.min(y, top + height) - 5 * unit;
  withinAxes(plot, (ctx) => {
    Object.assign(ctx, { font: `${12 * unit}px system-ui, sans-serif`, textAlign: "left", textBaseline: "alphabetic", lineJoin: "round" });
    Object.assign(ctx, { fillStyle: colours.bad, strokeStyle: colours.card, lineWidth: 3 * unit });
    ctx.setLineDash([]);
    ctx.strokeText(label, left + 6 * unit, baseline);
    ctx.fillText(label, left + 6 * unit, baseline);
  });
}
