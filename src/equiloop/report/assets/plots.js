// What the plots share: loading Plotly, fitting the window, the zoom, and points that open their orbits.
"use strict";

const PLOT_OPTIONS = { displayModeBar: false, doubleClick: "autosize", showTips: false };
const PLOT_FONT = { family: "system-ui, sans-serif", size: 12, color: "#535c6b" };
// Enough to zoom in on two events that are 1e-9 apart.
const ZOOM_DIGITS = 12;

// False if it is missing. The page then says so.
async function loadPlotly() {
  await loadScript("plotly.min.js");
  if (!window.Plotly) reportMissing("plotly.min.js");
  return Boolean(window.Plotly);
}

// Plotly's own `responsive` misses a change of the window while the plot is hidden.
function keepFitted(plot) {
  new ResizeObserver(() => plot.data && plot.clientWidth && Plotly.Plots.resize(plot)).observe(plot);
}

function keepZoom(plot, changed) {
  const zoom = {};
  for (const axis of ["x", "y"]) {
    if (changed[`${axis}axis.autorange`]) {
      zoom[axis] = null;
    } else if (Object.keys(changed).some((key) => key.startsWith(`${axis}axis.range`))) {
      zoom[axis] = plot.layout[`${axis}axis`].range.map((end) => +end.toPrecision(ZOOM_DIGITS)).join(" ");
    }
  }
  if (Object.keys(zoom).length) changeView(zoom);
}

function listenTo(plot) {
  const open = (place) => { location.hash = linkTo(gallery.rows[place]); };
  plot.on("plotly_click", (event) => open(event.points[0].customdata));
  plot.on("plotly_clickannotation", (event) => open(event.annotation.name));
  plot.on("plotly_relayout", (changed) => keepZoom(plot, changed));
  keepFitted(plot);
}

// The plot above the cards. It is drawn again only if the zoom or its `contents`, any text, have changed.
async function showPlot(plot, contents, figure) {
  if (!await loadPlotly() || byId("overview").hidden) return;
  const view = JSON.stringify([contents(), zoomOf("x"), zoomOf("y")]);
  if (plot.view === view) return;
  const isFirst = plot.view === undefined;
  plot.view = view;
  const { traces, layout } = figure();
  for (const axis of ["x", "y"]) {
    if (zoomOf(axis)) layout[`${axis}axis`].range = zoomOf(axis);
  }
  await Plotly.react(plot, traces, {
    font: PLOT_FONT,
    hovermode: "closest",
    // A constant revision keeps hidden what a click on the legend has hidden.
    legend: { orientation: "h", x: 1, xanchor: "right", y: 1, yanchor: "bottom", uirevision: "constant" },
    ...layout,
  }, PLOT_OPTIONS);
  if (isFirst) listenTo(plot);
}
