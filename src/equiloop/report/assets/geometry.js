// From an orbit's samples to smooth curves on a square canvas.
//
// A "view" is a turn by `yaw` about the z axis, and then a tilt by `pitch` about the x axis, in radians.
// A "curve" is a function from a sample's number, which wraps round the period, to a body's [x, y] in pixels.
"use strict";

// An orbit takes this share of the canvas, which leaves room for the dots at its edge.
const FILLED_SHARE = 0.93;

// Returns the function from a point in space to its [across, up] as seen in this view.
function viewer({ yaw, pitch }) {
  const cosYaw = Math.cos(yaw);
  const sinYaw = Math.sin(yaw);
  const cosPitch = Math.cos(pitch);
  const sinPitch = Math.sin(pitch);
  return (x, y, z) => [cosYaw * x - sinYaw * y, cosPitch * (sinYaw * x + cosYaw * y) + sinPitch * z];
}

// Returns every point of the orbit as `seen`, flattened; the box around those; and the orbit's radius in space.
function seenPoints({ points, dim }, see) {
  const seen = new Float32Array((2 * points.length) / dim);
  const box = { left: Infinity, right: -Infinity, bottom: Infinity, top: -Infinity };
  let squaredRadius = 0;
  for (let point = 0; point < points.length / dim; point++) {
    const x = points[dim * point];
    const y = points[dim * point + 1];
    const z = dim === 3 ? points[dim * point + 2] : 0;
    squaredRadius = Math.max(squaredRadius, x ** 2 + y ** 2 + z ** 2);
    const [across, up] = see(x, y, z);
    seen[2 * point] = across;
    seen[2 * point + 1] = up;
    box.left = Math.min(box.left, across);
    box.right = Math.max(box.right, across);
    box.bottom = Math.min(box.bottom, up);
    box.top = Math.max(box.top, up);
  }
  return { seen, box, radius: Math.sqrt(squaredRadius) };
}

// Returns the bodies' `curves` on a canvas of this size, the orbit's `radius`, and `project`, which gives the
// pixel of any point in space. The orbit fills the canvas, or if it is `turnable`, fits it from every direction.
function projection(orbit, view, size, { turnable }) {
  const see = viewer(view);
  const { seen, box, radius } = seenPoints(orbit, see);
  const frame = turnable ? { left: -radius, right: radius, bottom: -radius, top: radius } : box;
  const middleAcross = (frame.left + frame.right) / 2;
  const middleUp = (frame.bottom + frame.top) / 2;
  const scale = (FILLED_SHARE * size) / Math.max(frame.right - frame.left, frame.top - frame.bottom);
  // A canvas counts its pixels downwards.
  const pixelOf = (across, up) => [size / 2 + scale * (across - middleAcross), size / 2 - scale * (up - middleUp)];

  const samples = orbit.times.length;
  const curveOf = (body) => (sample) => {
    const point = ((sample + samples) % samples) * orbit.bodies + body;
    return pixelOf(seen[2 * point], seen[2 * point + 1]);
  };
  return {
    curves: Array.from({ length: orbit.bodies }, (_, body) => curveOf(body)),
    radius,
    project: (x, y, z) => pixelOf(...see(x, y, z)),
  };
}

function distanceBetween(first, second) {
  return Math.hypot(first[0] - second[0], first[1] - second[1]);
}

// Returns the four Bézier points of the cubic from one sample to the next. Its slope at each end is that of the
// line between the samples on either side (Catmull and Rom, 1974).
function cubicFrom(curve, sample) {
  const before = curve(sample - 1);
  const start = curve(sample);
  const end = curve(sample + 1);
  const after = curve(sample + 2);
  return [start, controlPoint(before, start, end), controlPoint(after, end, start), end];
}

// Returns the Bézier point beside `point`, on the way to the sample `ahead`. It is no further off than a third
// of the chord, so that unevenly spaced samples make no loop.
function controlPoint(behind, point, ahead) {
  const chord = distanceBetween(point, ahead);
  const bothChords = chord + distanceBetween(point, behind);
  if (bothChords === 0) return point;
  const share = chord / 3 / bothChords;
  return [point[0] + share * (ahead[0] - behind[0]), point[1] + share * (ahead[1] - behind[1])];
}

// Returns the point of a curve at a sample's number with a fraction: 2.5 is halfway from sample 2 to sample 3.
function pointOnCurve(curve, moment) {
  const cubic = cubicFrom(curve, Math.floor(moment));
  const t = moment % 1;
  const weights = [(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t ** 2 * (1 - t), t ** 3];
  const coordinate = (axis) => cubic.reduce((sum, point, k) => sum + weights[k] * point[axis], 0);
  return [coordinate(0), coordinate(1)];
}

// Returns the sample's number, with a fraction, at which the orbit has run through this share of its period.
function momentAt({ times }, phase) {
  const sample = Math.max(0, times.findLastIndex((time) => time <= phase));
  const interval = (times[sample + 1] ?? 1) - times[sample];
  return interval > 0 ? sample + (phase - times[sample]) / interval : sample;
}
