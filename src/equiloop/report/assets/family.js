// A family's bifurcation diagram. Its rows are in order along each branch, so a row's place is its number.
"use strict";

const LINES = {
  stable: { color: "#0072b2", width: 4 },
  unstable: { color: "#e69f00", width: 1.5, dash: "dash" },
  undecided: { color: "#555555", width: 1.5, dash: "dot" },
};
const EVENT_SYMBOLS = {
  fold: "circle", "branch point": "square", "period doubling": "triangle-up", "krein collision": "diamond", end: "x-thin",
};

function memberTitle(row) {
  return `${gallery.about.family.vary} = ${shown(row.parameter, row.event ? 9 : 6)}${row.event ? `, ${row.event}` : ""}`;
}

async function showDiagram() {
  await loadScript("plotly.min.js");
  if (byId("overview").hidden) return;
  const { family } = gallery.about;
  const height = byId("height").value;
  const points = (rows) => ({
    x: rows.map((row) => row.parameter),
    y: rows.map((row) => row[height]),
    customdata: rows.map((row) => row.place),
    text: rows.map((row) => `branch ${row.branch}, ${memberTitle(row)}`),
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
  const events = Object.entries(EVENT_SYMBOLS).map(([name, symbol]) => ({
    ...points(gallery.rows.filter((row) => row.event === name)),
    name,
    mode: "markers",
    marker: { symbol, size: 11, color: "white", line: { color: "black", width: 1.5 } },
  }));
  const diagram = byId("diagram");
  await Plotly.react(diagram, [...lines, ...events], {
    margin: { l: 70, r: 10, t: 25, b: 40 },
    font: PLOT_FONT,
    hovermode: "closest",
    legend: { orientation: "h", x: 1, xanchor: "right", y: 1, yanchor: "bottom" },
    xaxis: { title: { text: family.vary }, zeroline: false },
    yaxis: { title: { text: family.heights[height] }, type: height === "floquet_max" ? "log" : "linear", zeroline: false },
  }, PLOT_OPTIONS);
  diagram.removeAllListeners("plotly_click");
  diagram.on("plotly_click", (event) => { location.hash = linkTo(gallery.rows[event.points[0].customdata]); });
}

function startFamily() {
  const { heights, first } = gallery.about.family;
  byId("family-panel").hidden = false;
  byId("height").append(...Object.entries(heights).map(([value, label]) => Object.assign(element("option", label), { value })));
  byId("height").value = first;
  byId("height").onchange = showDiagram;
  sortFirstBy("along the family");
}
