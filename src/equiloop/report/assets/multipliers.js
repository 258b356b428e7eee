// The plot of an orbit's Floquet multipliers against the unit circle.
"use strict";

// The plot reaches this far to each side of the unit circle. If a modulus lies beyond, the radius is logarithmic.
const RADIAL_ROOM = 0.8;
// An unstable orbit's multiplier is marked as off the circle if its modulus differs from 1 by about 1e-6.
const LOG_MODULUS_ON_CIRCLE = 4e-7;
// This stands in for a modulus that has underflowed to zero, which has no logarithm.
const TINIEST_MODULUS = 1e-300;

async function showMultipliers(orbit) {
  // A part that is too large for a double comes as null.
  const values = (orbit.multipliers ?? []).filter(([re, im]) => re !== null && im !== null);
  byId("multipliers").hidden = values.length === 0;
  if (values.length === 0) {
    byId("multiplier-note").textContent = "Not analysed: run equiloop analyse on the store.";
    return;
  }
  const logModuli = values.map(([re, im]) => Math.log10(Math.hypot(re, im) || TINIEST_MODULUS));
  const decades = Math.max(...logModuli.map(Math.abs));
  let radii = logModuli.map((logModulus) => 10 ** logModulus);
  let note = `All ${values.length}, against the unit circle; some coincide.`;
  if (decades > Math.log10(1 + RADIAL_ROOM)) {
    radii = logModuli.map((logModulus) => 1 + (RADIAL_ROOM * logModulus) / decades);
    note += ` The radius is logarithmic, from ${cellText(10 ** -decades, 2)} to ${cellText(10 ** decades, 2)}.`;
  }
  byId("multiplier-note").textContent = note;

  const hasPlotly = await loadPlotly();
  // The reader may have gone on to another orbit while it loaded.
  if (!hasPlotly || player.orbit !== orbit) return;
  const isUnstable = orbit.verdict === "unstable";
  const offCircle = logModuli.map((logModulus) => isUnstable && Math.abs(logModulus) > LOG_MODULUS_ON_CIRCLE);
  Plotly.react("multipliers", [multiplierTrace(values, radii, offCircle)], multiplierLayout(radii), PLOT_OPTIONS);
}

// Each multiplier is drawn at its own angle, but at the given radius.
function multiplierTrace(values, radii, offCircle) {
  const angles = values.map(([re, im]) => Math.atan2(im, re));
  return {
    x: radii.map((radius, k) => radius * Math.cos(angles[k])),
    y: radii.map((radius, k) => radius * Math.sin(angles[k])),
    text: values.map(([re, im]) => `${cellText(re, 9)} ${im < 0 ? "−" : "+"} ${cellText(Math.abs(im), 9)} i`),
    hoverinfo: "text",
    mode: "markers",
    marker: {
      size: 9,
      color: offCircle.map((isOff) => (isOff ? "#d55e00" : "#0072b2")),
      symbol: offCircle.map((isOff) => (isOff ? "diamond" : "circle")),
    },
  };
}

function multiplierLayout(radii) {
  const reach = 1.1 * Math.max(1, ...radii);
  const axis = {
    range: [-reach, reach], tickvals: [-1, 1], showgrid: false, zerolinecolor: "#dde1e7", fixedrange: true,
  };
  const unitCircle = {
    type: "circle", x0: -1, y0: -1, x1: 1, y1: 1, layer: "below", line: { color: "#7b8492", width: 1 },
  };
  return {
    margin: { l: 40, r: 10, t: 5, b: 35 },
    font: PLOT_FONT,
    xaxis: { ...axis, title: { text: "Re μ", standoff: 2 }, constrain: "domain" },
    yaxis: { ...axis, title: { text: "Im μ", standoff: 2 }, scaleanchor: "x" },
    shapes: [unitCircle],
  };
}
