// A family's bifurcation diagram. Its rows are in order along each branch, so a row's place is its number.
"use strict";

const LINES = {
  stable: { color: "#0072b2", width: 4 },
  unstable: { color: "#e69f00", width: 1.5, dash: "dash" },
  undecided: { color: "#555555", width: 1.5, dash: "dot" },
};
const MARKER_PIXELS = 11;

function memberTitle(row) {
  return `${gallery.about.family.vary} = ${shown(row.parameter, row.event ? 9 : 6)}${row.event ? `, ${row.event}` : ""}`;
}

const describeMember = (row) => `branch ${row.branch}, ${memberTitle(row)}`;

// Of the points under the pointer, Plotly picks the smallest, and members crowd around an event. So an
// invisible annotation lies over each marker, and takes its clicks.
function cover(row, y) {
  return {
    name: String(row.place),
    x: row.parameter,
    y,
    text: " ",
    hovertext: describeMember(row),
    hoverlabel: { bgcolor: "white" },
    showarrow: false,
    captureevents: true,
    width: MARKER_PIXELS,
    height: MARKER_PIXELS,
  };
}

function diagramFigure() {
  const { family } = gallery.about;
  const height = byId("height").value;
  const logarithmic = height === "floquet_max";
  const points = (rows) => ({
    x: rows.map((row) => row.parameter),
    y: rows.map((row) => row[height]),
    customdata: rows.map((row) => row.place),
    text: rows.map(describeMember),
    hovertemplate: "%{text}<extra></extra>",
  });
  const lines = family.runs.map((run, k) => ({
    ...points(run.rows.map((place) => gallery.rows[place])),
    name: run.verdict,
    legendgroup: run.verdict,
    showlegend: family.runs.findIndex((other) => other.verdict === run.verdict) === k,
    mode: "lines+markers",
    line: LINES[run.verdict],
    marker: { size: 4 },
  }));
  // The ends come first, so that an event at the same place lies on top.
  const symbols = { end: "x-thin", ...family.symbols };
  const membersAt = (event) => gallery.rows.filter((row) => row.event === event && row[height] !== null);
  const events = Object.entries(symbols).map(([name, symbol]) => ({
    ...points(membersAt(name)),
    name,
    mode: "markers",
    marker: { symbol, size: MARKER_PIXELS, color: "white", line: { color: "black", width: 1.5 } },
  }));
  const marked = Object.keys(symbols).flatMap(membersAt);
  return {
    traces: [...lines, ...events],
    layout: {
      margin: { l: 70, r: 10, t: 25, b: 40 },
      xaxis: { title: { text: family.vary }, zeroline: false },
      yaxis: { title: { text: family.heights[height] }, type: logarithmic ? "log" : "linear", zeroline: false },
      annotations: marked.map((row) => cover(row, logarithmic ? Math.log10(row[height]) : row[height])),
    },
  };
}

function startFamily() {
  const { heights, first } = gallery.about.family;
  byId("family-panel").hidden = false;
  byId("height").append(...Object.entries(heights).map(([value, label]) => option(label, value)));
  byId("height").value = first;
  sortFirstBy("along the family");
}
