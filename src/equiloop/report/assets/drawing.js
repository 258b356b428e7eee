// An orbit on a canvas, at one moment and from one direction.
"use strict";

const FIRST_VIEW = { yaw: 0.6, pitch: 1.05 };

function projection(orbit, view, size) {
  const { points, dim } = orbit;
  const [cy, sy, cp, sp] = [Math.cos(view.yaw), Math.sin(view.yaw), Math.cos(view.pitch), Math.sin(view.pitch)];
  if (!orbit.radius) {
    orbit.radius = 32767;
    for (let at = 0; dim === 3 && at < points.length; at += 3) {
      orbit.radius = Math.max(orbit.radius, Math.hypot(points[at], points[at + 1], points[at + 2]));
    }
  }
  const scale = (0.46 * size) / orbit.radius;
  return (x, y, z) => {
    if (dim === 3) [x, y] = [cy * x - sy * y, cp * (sy * x + cy * y) + sp * z];
    return [size / 2 + scale * x, size / 2 - scale * y];
  };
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

function drawOrbit(canvas, orbit, phase = 0, view = FIRST_VIEW) {
  const ratio = window.devicePixelRatio || 1;
  const size = Math.round((canvas.clientWidth || 160) * ratio);
  const large = size > 260 * ratio;
  canvas.width = canvas.height = size;
  const context = canvas.getContext("2d");
  const { points, times, count, bodies, dim, masses } = orbit;
  const project = projection(orbit, view, size);
  const place = (sample, body) => {
    const at = ((sample % count) * bodies + body) * dim;
    return project(points[at], points[at + 1], points[at + 2]);
  };
  const colour = (body) => gallery.about.colours[body % gallery.about.colours.length];
  context.lineWidth = (large ? 1.4 : 1) * ratio;
  context.lineJoin = "round";
  if (dim === 3 && large) drawAxes(context, project, orbit.radius, ratio);
  for (let body = 0; body < bodies; body++) {
    context.beginPath();
    for (let sample = 0; sample <= count; sample++) context.lineTo(...place(sample, body));
    context.strokeStyle = colour(body);
    context.stroke();
  }
  const sample = Math.max(0, times.findLastIndex((time) => time <= phase));
  const share = (phase - times[sample]) / ((times[sample + 1] ?? 1) - times[sample]) || 0;
  context.strokeStyle = "white";
  for (let body = 0; body < bodies; body++) {
    const [from, to] = [place(sample, body), place(sample + 1, body)];
    const radius = Math.max(0.45, Math.cbrt(masses[body] / Math.max(...masses))) * (large ? 8 : 4) * ratio;
    context.beginPath();
    context.arc(from[0] + share * (to[0] - from[0]), from[1] + share * (to[1] - from[1]), radius, 0, 2 * Math.PI);
    context.fillStyle = colour(body);
    context.fill();
    context.stroke();
  }
}
