// The map above the cards: each orbit's largest multiplier against its action.
"use strict";

// A browser draws so many points of each verdict quickly: as SVG, and with WebGL. More are thinned out.
const MOST_SVG_POINTS = 2000;
const MOST_WEBGL_POINTS = 25000;
// With more points than this, the markers are small.
const MOST_LARGE_MARKERS = 300;
// The stable orbits come last, so that they lie on top.
const MARKER_BY_VERDICT = {
  unstable: { color: "#e69f00", symbol: "diamond" },
  undecided: { color: "#555555", symbol: "x" },
  stable: { color: "#0072b2", symbol: "circle" },
};

// Returns Plotly's traces and layout for these rows.
function mapFigure(rows) {
  const useWebGL = rows.length > MOST_SVG_POINTS && element("canvas").getContext("webgl") !== null;
  const traces = Object.keys(MARKER_BY_VERDICT).map((verdict) => verdictTrace(rows, verdict, { useWebGL }));
  const largestMultiplier = rows.reduce((largest, row) => Math.max(largest, row.floquet_max), 1);
  // Stable orbits differ only by rounding, and an axis that fitted them would show nothing else.
  const decades = Math.max(1, Math.log10(largestMultiplier));
  const layout = {
    margin: { l: 60, r: 10, t: 25, b: 40 },
    showlegend: true,
    xaxis: { title: { text: "action" }, zeroline: false },
    yaxis: {
      title: { text: "largest multiplier" },
      type: "log",
      range: [-0.08 * decades, 1.08 * decades],
      // About five ticks, at whole powers of ten. After a zoom, Plotly chooses them.
      dtick: zoomOf("y") ? undefined : Math.ceil(decades / 5),
      exponentformat: "power",
    },
  };
  return { traces, layout };
}

// Returns the points of the rows that have this verdict. If only some are drawn, the legend says so.
function verdictTrace(rows, verdict, { useWebGL }) {
  const withVerdict = rows.filter((row) => row.verdict === verdict);
  const stride = Math.ceil(withVerdict.length / (useWebGL ? MOST_WEBGL_POINTS : MOST_SVG_POINTS));
  const drawn = withVerdict.filter((_, k) => k % stride === 0);
  return {
    type: useWebGL ? "scattergl" : "scatter",
    name: stride > 1 ? `${verdict} (1 in ${stride})` : verdict,
    x: drawn.map((row) => row.action),
    y: drawn.map((row) => row.floquet_max),
    customdata: drawn.map((row) => row.place),
    text: drawn.map((row) => row.orbit),
    hovertemplate: "%{text}<br>action %{x:.6g}<br>multiplier %{y:.4g}<extra></extra>",
    mode: "markers",
    marker: { ...MARKER_BY_VERDICT[verdict], size: rows.length > MOST_LARGE_MARKERS ? 5 : 9, opacity: 0.85 },
  };
}
