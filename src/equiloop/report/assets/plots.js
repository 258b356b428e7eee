// What the plots share: loading Plotly, fitting the window, the zoom, and points that open their orbits.
"use strict";

const PLOT_OPTIONS = { displayModeBar: false, doubleClick: "autosize", showTips: false };
const PLOT_FONT = { family: "system-ui, sans-serif", size: 12, color: "#535c6b" };
// Enough to zoom in on two events that are 1e-9 apart.
const ZOOM_DIGITS = 12;

// What the plot above the cards shows, as text that changes whenever it must be drawn again. Null before it is drawn.
let drawnPlotState = null;

// Returns whether Plotly could be loaded. If not, the page says so.
async function loadPlotly() {
  await loadScript("plotly.min.js");
  if (!window.Plotly) reportMissing("plotly.min.js");
  return Boolean(window.Plotly);
}

// Resizes a plot with its element. Plotly's own `responsive` misses a change of the window while the plot is hidden.
function keepFitted(plot) {
  const observer = new ResizeObserver(() => {
    const isDrawnAndVisible = plot.data && plot.clientWidth > 0;
    if (isDrawnAndVisible) Plotly.Plots.resize(plot);
  });
  observer.observe(plot);
}

// Puts a zoom into the address. `changedLayout` is Plotly's event, with keys such as "xaxis.range[0]".
function recordZoom(plot, changedLayout) {
  const changes = {};
  for (const axis of ["x", "y"]) {
    const isZoomedOut = changedLayout[`${axis}axis.autorange`];
    const hasNewRange = Object.keys(changedLayout).some((key) => key.startsWith(`${axis}axis.range`));
    if (isZoomedOut) {
      changes[axis] = null;
    } else if (hasNewRange) {
      const { range } = plot.layout[`${axis}axis`];
      changes[axis] = range.map((end) => Number(end.toPrecision(ZOOM_DIGITS))).join(" ");
    }
  }
  if (Object.keys(changes).length > 0) changeListView(changes);
}

// A point has its row's place as its `customdata`, and an annotation has it as its `name`.
function listenToPlot(plot) {
  const openRow = (place) => { location.hash = linkTo(gallery.rows[place]); };
  plot.on("plotly_click", (event) => openRow(event.points[0].customdata));
  plot.on("plotly_clickannotation", (event) => openRow(event.annotation.name));
  plot.on("plotly_relayout", (changedLayout) => recordZoom(plot, changedLayout));
  keepFitted(plot);
}

// Draws the plot above the cards, with the address's zoom, unless it shows just that already.
// `makeFigure` returns its traces and layout, and `describeContents` returns text that changes when they do.
async function showPlot(plot, makeFigure, describeContents) {
  const hasPlotly = await loadPlotly();
  if (!hasPlotly || byId("overview").hidden) return;
  const state = JSON.stringify([describeContents(), zoomOf("x"), zoomOf("y")]);
  if (state === drawnPlotState) return;
  const isFirstDrawing = drawnPlotState === null;
  drawnPlotState = state;

  const { traces, layout } = makeFigure();
  for (const axis of ["x", "y"]) {
    if (zoomOf(axis)) layout[`${axis}axis`].range = zoomOf(axis);
  }
  // A constant revision keeps hidden what a click on the legend has hidden.
  const legend = { orientation: "h", x: 1, xanchor: "right", y: 1, yanchor: "bottom", uirevision: "constant" };
  await Plotly.react(plot, traces, { font: PLOT_FONT, hovermode: "closest", legend, ...layout }, PLOT_OPTIONS);
  if (isFirstDrawing) listenToPlot(plot);
}
