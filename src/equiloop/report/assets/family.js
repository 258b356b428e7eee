// A family's bifurcation diagram: one column, the "height", against the parameter that varies.
// A "member" is a row of the family. A "run" is a stretch of a branch with one verdict, as a list of rows' places.
"use strict";

const LINE_BY_VERDICT = {
  stable: { color: "#0072b2", width: 4 },
  unstable: { color: "#e69f00", width: 1.5, dash: "dash" },
  undecided: { color: "#555555", width: 1.5, dash: "dot" },
};
const EVENT_MARKER_PIXELS = 11;

// Returns words such as "exponent = 1.16691037, period doubling". An event's parameter gets more digits.
function memberTitle(row) {
  const { vary } = gallery.about.family;
  if (row.event) return `${vary} = ${cellText(row.parameter, 9)}, ${row.event}`;
  return `${vary} = ${cellText(row.parameter)}`;
}

function memberHoverText(row) {
  return `branch ${row.branch}, ${memberTitle(row)}`;
}

// Returns Plotly's traces and layout for the height that the reader has chosen.
function diagramFigure() {
  const { family } = gallery.about;
  const height = byId("height").value;
  const isLogarithmic = height === "floquet_max";
  const traces = family.runs.map((run) => runTrace(run, height));
  const annotations = [];
  // The ends come first, so that an event at the same place lies on top.
  for (const [event, symbol] of Object.entries({ end: "x-thin", ...family.symbols })) {
    const members = gallery.rows.filter((row) => row.event === event && row[height] !== null);
    traces.push(eventTrace(members, height, event, symbol));
    for (const row of members) {
      // On a logarithmic axis, Plotly places an annotation by its logarithm.
      annotations.push(clickCatcher(row, isLogarithmic ? Math.log10(row[height]) : row[height]));
    }
  }
  const layout = {
    margin: { l: 70, r: 10, t: 25, b: 40 },
    xaxis: { title: { text: family.vary }, zeroline: false },
    yaxis: { title: { text: family.heights[height] }, type: isLogarithmic ? "log" : "linear", zeroline: false },
    annotations,
  };
  return { traces, layout };
}

// Returns the part of a trace that places these members, and lets a click open them.
function memberPoints(members, height) {
  return {
    x: members.map((row) => row.parameter),
    y: members.map((row) => row[height]),
    customdata: members.map((row) => row.place),
    text: members.map(memberHoverText),
    hovertemplate: "%{text}<extra></extra>",
  };
}

// Returns a run's line. Only the first run with each verdict appears in the legend.
function runTrace(run, height) {
  const firstWithVerdict = gallery.about.family.runs.find((other) => other.verdict === run.verdict);
  return {
    ...memberPoints(run.rows.map((place) => gallery.rows[place]), height),
    name: run.verdict,
    legendgroup: run.verdict,
    showlegend: run === firstWithVerdict,
    mode: "lines+markers",
    line: LINE_BY_VERDICT[run.verdict],
    marker: { size: 4 },
  };
}

// Returns the markers of the members that lie on one kind of event.
function eventTrace(members, height, event, symbol) {
  return {
    ...memberPoints(members, height),
    name: event,
    mode: "markers",
    marker: { symbol, size: EVENT_MARKER_PIXELS, color: "white", line: { color: "black", width: 1.5 } },
  };
}

// Returns an invisible annotation that lies over an event's marker, and takes its clicks. Of the points under the
// pointer, Plotly would pick the smallest, and ordinary members crowd around an event.
function clickCatcher(row, y) {
  return {
    name: String(row.place),
    x: row.parameter,
    y,
    text: " ",
    hovertext: memberHoverText(row),
    hoverlabel: { bgcolor: "white" },
    showarrow: false,
    captureevents: true,
    width: EVENT_MARKER_PIXELS,
    height: EVENT_MARKER_PIXELS,
  };
}

function startFamily() {
  const { heights, first } = gallery.about.family;
  byId("family-panel").hidden = false;
  for (const [column, label] of Object.entries(heights)) byId("height").append(optionElement(label, column));
  byId("height").value = first;
  sortByTableOrder("along the family");
}
