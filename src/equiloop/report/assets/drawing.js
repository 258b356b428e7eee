// An orbit on a canvas: small and still on a card, or large and moving on the stage of its own page.
// geometry.js says what views and curves are. A "phase" is a share of the period.
"use strict";

// The width of a canvas that the browser has not laid out yet, in CSS pixels.
const FALLBACK_WIDTH = 240;
// A light body's dot is no smaller than this share of the heaviest one's.
const SMALLEST_DOT = 0.45;
// An arrow's distance ahead of its body, and its size, in radii of the heaviest body's dot.
const ARROW_LEAD = 3;
const ARROW_SIZE = 1.1;
// The directions of an arrowhead's corners from its middle, in radians from the direction of motion.
const ARROW_CORNERS = [0, 2.4, -2.4];
// The search for an arrow's place goes along the curve in steps of this share of a sample.
const ARROW_SEARCH_STEP = 0.125;

// The stage's curves as an image, with the orbit and the view that they show.
let stageBackdrop = null;

// Orbits come turned to their axes of symmetry. One that leaves its plane is seen from a little above it.
function firstView(orbit) {
  return orbit.flat ? { yaw: 0, pitch: 0 } : { yaw: 0.25, pitch: 1.05 };
}

function canTurn(orbit) {
  return orbit.dim === 3;
}

function drawOnCard(canvas, orbit) {
  const size = clearAndFit(canvas);
  const context = canvas.getContext("2d");
  const { curves } = projection(orbit, firstView(orbit), size, { turnable: false });
  context.lineWidth = 1.1 * pixelRatio();
  drawCurves(context, curves, orbit.times.length);
  drawBodies(context, curves, orbit, 0);
}

// Only the bodies are drawn for each frame. The curves are kept until the orbit, the view or the size changes.
function drawOnStage(canvas, orbit, phase, view) {
  const size = clearAndFit(canvas);
  const isCurrent = stageBackdrop?.orbit === orbit && stageBackdrop.view === view && stageBackdrop.image.width === size;
  if (!isCurrent) stageBackdrop = backdropFor(orbit, view, size);
  const context = canvas.getContext("2d");
  context.drawImage(stageBackdrop.image, 0, 0);
  drawBodies(context, stageBackdrop.curves, orbit, phase);
}

// Draws all that stays still while the bodies move onto an image of its own.
function backdropFor(orbit, view, size) {
  const { curves, radius, project } = projection(orbit, view, size, { turnable: canTurn(orbit) });
  const image = element("canvas", { width: size, height: size });
  const context = image.getContext("2d");
  context.lineWidth = 1.5 * pixelRatio();
  if (canTurn(orbit)) drawAxes(context, project, radius);
  drawCurves(context, curves, orbit.times.length);
  return { orbit, view, image, curves };
}

// Returns how many of the screen's pixels go into a CSS pixel.
function pixelRatio() {
  return window.devicePixelRatio || 1;
}

// Clears a square canvas, and gives it one pixel for each of the screen's. Returns its size in those.
function clearAndFit(canvas) {
  const size = Math.round((canvas.clientWidth || FALLBACK_WIDTH) * pixelRatio());
  canvas.width = size;
  canvas.height = size;
  return size;
}

function colourOf(body) {
  const { colours } = gallery.about;
  return colours[body % colours.length];
}

function drawAxes(context, project, length) {
  context.strokeStyle = "#d5dae1";
  context.fillStyle = "#7b8492";
  context.font = `italic ${13 * pixelRatio()}px Georgia, serif`;
  const ends = { x: project(length, 0, 0), y: project(0, length, 0), z: project(0, 0, length) };
  for (const [name, end] of Object.entries(ends)) {
    context.beginPath();
    context.moveTo(...project(0, 0, 0));
    context.lineTo(...end);
    context.stroke();
    context.fillText(name, ...end);
  }
}

function drawCurves(context, curves, samples) {
  context.lineJoin = "round";
  curves.forEach((curve, body) => {
    context.beginPath();
    context.moveTo(...curve(0));
    for (let sample = 0; sample < samples; sample++) {
      const [, first, second, end] = cubicFrom(curve, sample);
      context.bezierCurveTo(first[0], first[1], second[0], second[1], end[0], end[1]);
    }
    context.strokeStyle = colourOf(body);
    context.stroke();
  });
}

// Draws each body as a dot whose volume shows its mass, with an arrow ahead of it.
function drawBodies(context, curves, orbit, phase) {
  const moment = momentAt(orbit, phase);
  const heaviest = Math.max(...orbit.masses);
  // A fiftieth of the canvas, but from 4 to 8 CSS pixels.
  const largestRadius = Math.min(8 * pixelRatio(), Math.max(4 * pixelRatio(), context.canvas.width / 50));
  context.strokeStyle = "white";
  context.lineWidth = pixelRatio();
  curves.forEach((curve, body) => {
    context.fillStyle = colourOf(body);
    const arrow = placeAhead(curve, moment, orbit.times.length, ARROW_LEAD * largestRadius);
    if (arrow) drawArrowhead(context, arrow, ARROW_SIZE * largestRadius);
    const radius = Math.max(SMALLEST_DOT, Math.cbrt(orbit.masses[body] / heaviest)) * largestRadius;
    context.beginPath();
    context.arc(...pointOnCurve(curve, moment), radius, 0, 2 * Math.PI);
    context.fill();
    context.stroke();
  });
}

// Returns the first point of the curve that is `lead` pixels from where the body is, and the direction there.
// Returns null if the body hardly moves within half of the samples.
function placeAhead(curve, moment, samples, lead) {
  const body = pointOnCurve(curve, moment);
  let previous = body;
  for (let later = moment; later < moment + samples / 2; later += ARROW_SEARCH_STEP) {
    const point = pointOnCurve(curve, later);
    if (distanceBetween(point, body) > lead) {
      return { point, angle: Math.atan2(point[1] - previous[1], point[0] - previous[0]) };
    }
    previous = point;
  }
  return null;
}

function drawArrowhead(context, { point, angle }, size) {
  context.beginPath();
  for (const corner of ARROW_CORNERS) {
    context.lineTo(point[0] + size * Math.cos(angle + corner), point[1] + size * Math.sin(angle + corner));
  }
  context.closePath();
  context.stroke();
  context.fill();
}
