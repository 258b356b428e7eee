// An orbit on a canvas, at one moment and from one direction.
"use strict";

// Orbits come turned to their axes of symmetry. One that leaves its plane is seen from a little above it.
const firstView = (orbit) => (orbit.flat ? { yaw: 0, pitch: 0 } : { yaw: 0.25, pitch: 1.05 });

// Every point on the canvas, as x and y. An orbit that cannot be turned there fills it.
function projected(orbit, view, size, turnable) {
  const { points, dim } = orbit;
  const [cy, sy, cp, sp] = [Math.cos(view.yaw), Math.sin(view.yaw), Math.cos(view.pitch), Math.sin(view.pitch)];
  const seen = (x, y, z) => [cy * x - sy * y, cp * (sy * x + cy * y) + sp * z];
  const places = new Float32Array((2 * points.length) / dim);
  const [low, high] = [[Infinity, Infinity], [-Infinity, -Infinity]];
  let radius = 0;
  for (let at = 0; at < points.length; at += dim) {
    const z = dim === 3 ? points[at + 2] : 0;
    radius = Math.max(radius, points[at] ** 2 + points[at + 1] ** 2 + z ** 2);
    seen(points[at], points[at + 1], z).forEach((value, axis) => {
      places[(2 * at) / dim + axis] = value;
      low[axis] = Math.min(low[axis], value);
      high[axis] = Math.max(high[axis], value);
    });
  }
  radius = Math.sqrt(radius);
  const centre = turnable ? [0, 0] : [(low[0] + high[0]) / 2, (low[1] + high[1]) / 2];
  const scale = (0.93 * size) / (turnable ? 2 * radius : Math.max(high[0] - low[0], high[1] - low[1]));
  const onCanvas = (value, axis) => size / 2 + (axis ? -scale : scale) * (value - centre[axis]);
  places.forEach((value, at) => { places[at] = onCanvas(value, at % 2); });
  return { places, radius, project: (...point) => seen(...point).map(onCanvas) };
}

// The cubic from one sample to the next whose slopes come from their neighbours (Catmull and Rom, 1974).
// A tangent is no longer than a third of its chord, so an uneven spacing makes no loop.
function segment(place, sample) {
  const [before, from, to, after] = [-1, 0, 1, 2].map((offset) => place(sample + offset));
  const chord = Math.hypot(to[0] - from[0], to[1] - from[1]);
  const handle = (at, back, ahead) => {
    const share = chord / 3 / (chord + Math.hypot(at[0] - back[0], at[1] - back[1]) || 1);
    return [at[0] + share * (ahead[0] - back[0]), at[1] + share * (ahead[1] - back[1])];
  };
  return [from, handle(from, before, to), handle(to, after, from), to];
}

function along(cubic, share) {
  const weights = [(1 - share) ** 3, 3 * share * (1 - share) ** 2, 3 * share ** 2 * (1 - share), share ** 3];
  return [0, 1].map((axis) => cubic.reduce((sum, point, k) => sum + weights[k] * point[axis], 0));
}

// An arrowhead on a body's curve, `lead` pixels ahead of where it is.
function drawArrow(context, place, moment, count, lead, length) {
  const at = (when) => along(segment(place, Math.floor(when)), when % 1);
  const here = at(moment);
  let last = here;
  for (let when = moment; when < moment + count / 2; when += 0.125) {
    const next = at(when);
    if (Math.hypot(next[0] - here[0], next[1] - here[1]) > lead) {
      const angle = Math.atan2(next[1] - last[1], next[0] - last[0]);
      context.beginPath();
      for (const corner of [0, 2.4, -2.4]) {
        context.lineTo(next[0] + length * Math.cos(angle + corner), next[1] + length * Math.sin(angle + corner));
      }
      context.closePath();
      context.stroke();
      context.fill();
      return;
    }
    last = next;
  }
}

function drawAxes(context, project, length, ratio) {
  context.strokeStyle = "#d5dae1";
  context.fillStyle = "#7b8492";
  context.font = `italic ${13 * ratio}px Georgia, serif`;
  ["x", "y", "z"].forEach((name, axis) => {
    const end = [0, 1, 2].map((k) => (k === axis ? length : 0));
    context.beginPath();
    context.moveTo(...project(0, 0, 0));
    context.lineTo(...project(...end));
    context.stroke();
    context.fillText(name, ...project(...end));
  });
}

// What stays still while the bodies move is kept, until the orbit, the view or the size changes.
function backdrop(canvas, orbit, view, size, ratio, large) {
  const kept = canvas.backdrop;
  if (kept?.orbit === orbit && kept.view === view && kept.image.width === size) return kept;
  const { count, bodies } = orbit;
  const turnable = large && orbit.dim === 3;
  const { places, radius, project } = projected(orbit, view, size, turnable);
  const curves = Array.from({ length: bodies }, (_, body) => (sample) => {
    const at = 2 * (((sample + count) % count) * bodies + body);
    return [places[at], places[at + 1]];
  });
  const image = large ? Object.assign(element("canvas"), { width: size, height: size }) : canvas;
  const context = image.getContext("2d");
  context.lineWidth = (large ? 1.5 : 1.1) * ratio;
  context.lineJoin = "round";
  if (turnable) drawAxes(context, project, radius, ratio);
  curves.forEach((place, body) => {
    context.beginPath();
    context.moveTo(...place(0));
    for (let sample = 0; sample < count; sample++) {
      const [, first, second, to] = segment(place, sample);
      context.bezierCurveTo(first[0], first[1], second[0], second[1], to[0], to[1]);
    }
    context.strokeStyle = colourOf(body);
    context.stroke();
  });
  canvas.backdrop = large ? { orbit, view, image, curves } : null;
  return { image, curves };
}

const colourOf = (body) => gallery.about.colours[body % gallery.about.colours.length];

function drawOrbit(canvas, orbit, phase = 0, view = firstView(orbit)) {
  const ratio = window.devicePixelRatio || 1;
  const size = Math.round((canvas.clientWidth || 240) * ratio);
  const large = canvas.id === "stage";
  canvas.width = canvas.height = size;
  const context = canvas.getContext("2d");
  const { times, count, masses } = orbit;
  const { image, curves } = backdrop(canvas, orbit, view, size, ratio, large);
  if (large) context.drawImage(image, 0, 0);
  const sample = Math.max(0, times.findLastIndex((time) => time <= phase));
  const share = (phase - times[sample]) / ((times[sample + 1] ?? 1) - times[sample]) || 0;
  const unit = Math.min(8 * ratio, Math.max(4 * ratio, size / 50));
  context.strokeStyle = "white";
  context.lineWidth = ratio;
  curves.forEach((place, body) => {
    context.fillStyle = colourOf(body);
    drawArrow(context, place, sample + share, count, 3 * unit, 1.1 * unit);
    const radius = Math.max(0.45, Math.cbrt(masses[body] / Math.max(...masses))) * unit;
    context.beginPath();
    context.arc(...along(segment(place, sample), share), radius, 0, 2 * Math.PI);
    context.fill();
    context.stroke();
  });
}
