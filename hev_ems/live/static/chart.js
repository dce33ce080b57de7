// A small line chart, drawn at its size in pixels so that its text is the same on every screen.

import { fixed, shape } from "./dom.js";

const [LEFT, RIGHT, TOP, BOTTOM] = [32, 8, 8, 20];

/** The step of 1, 2 or 5 times a power of ten that cuts `span` into at most `most` parts. */
function niceStep(span, most) {
  const power = 10 ** Math.floor(Math.log10(span / most));
  return [1, 2, 5, 10].map((each) => each * power).find((step) => span / step <= most + 1e-9);
}

function ticks([low, high], step) {
  const digits = Math.max(0, -Math.floor(Math.log10(step) + 1e-9));
  const found = [];
  for (let index = Math.ceil(low / step - 1e-9); index * step <= high + 1e-9; index++) {
    found.push([index * step, fixed(index * step, digits)]);
  }
  return found;
}

/**
 * `lines` are {kind, points, dot}; a point is [x, y], and one without a y breaks its line.
 * `bands` are {kind, x}, and shade that range of x.
 * The y axis holds every point and all of `including`, and is at least `leastSpan` high.
 */
export function drawChart(svg, { x, unit, lines, bands = [], including = [], leastSpan }) {
  const { width, height } = svg.getBoundingClientRect();
  if (width <= LEFT + RIGHT) return;
  const values = lines.flatMap((line) => line.points.map((point) => point[1]));
  const known = [...values, ...including].filter(Number.isFinite);
  let [low, high] = known.length ? [Math.min(...known), Math.max(...known)] : [0, 0];
  low = Math.max(0, low - Math.max(0, leastSpan - (high - low)) / 2);
  high = Math.max(high, low + leastSpan);
  const yStep = niceStep(high - low, Math.max(3, Math.floor(height / 34)));
  const y = [Math.floor(low / yStep + 1e-9) * yStep, Math.ceil(high / yStep - 1e-9) * yStep];
  const across = (value) => LEFT + ((value - x[0]) / (x[1] - x[0])) * (width - LEFT - RIGHT);
  const up = (value) => height - BOTTOM - ((value - y[0]) / (y[1] - y[0])) * (height - TOP - BOTTOM);

  const parts = bands.map((band) => {
    const [left, right] = band.x.map(across);
    const [bottom, top] = y.map(up);
    return shape("rect", { class: band.kind, x: left, y: top, width: right - left, height: bottom - top });
  });
  for (const [value, label] of ticks(y, yStep)) {
    parts.push(shape("line", { x1: LEFT, x2: width - RIGHT, y1: up(value), y2: up(value) }));
    parts.push(shape("text", { x: LEFT - 6, y: up(value) + 4, "text-anchor": "end" }, label));
  }
  const xTicks = ticks(x, niceStep(x[1] - x[0], Math.max(2, Math.floor(width / 56))));
  xTicks.forEach(([value, label], index) => {
    const text = index === xTicks.length - 1 ? `${label} ${unit}` : label;
    const at = Math.min(across(value), width - 3.6 * text.length);
    parts.push(shape("text", { x: at, y: height - 4, "text-anchor": "middle" }, text));
  });
  for (const { kind, points, dot } of lines) {
    let [path, joined] = ["", false];
    for (const [at, value] of points) {
      const drawn = Number.isFinite(value) && at >= x[0] && at <= x[1];
      if (drawn) path += `${joined ? "L" : "M"}${across(at).toFixed(1)} ${up(value).toFixed(1)}h0`;
      joined = drawn;
    }
    parts.push(shape("path", { class: kind, d: path }));
    if (dot && joined) {
      const [at, value] = points.at(-1);
      parts.push(shape("circle", { class: kind, cx: across(at), cy: up(value), r: 4.5 }));
    }
  }
  svg.replaceChildren(...parts);
}
