// The grid, its filters, the plot of action against multiplier, and the links between the pages.
"use strict";

const PAGE = 42;
const MOST_SVG_POINTS = 2000;
const FILTERS = ["name", "bodies", "dim", "verdict", "morse_period"];
const MARKERS = {
  unstable: { color: "#e69f00", symbol: "diamond" },
  undecided: { color: "#555555", symbol: "x" },
  stable: { color: "#0072b2", symbol: "circle" },
};
const overview = { matching: [], choices: {}, drawing: [], scroll: 0, stale: true };

// Empty cells go last, whichever way the rest is sorted.
function compare(a, b, sign = 1) {
  if (a === null || b === null) return (a === null) - (b === null);
  return sign * (typeof a === "string" ? a.localeCompare(b) : a - b);
}

function card(row) {
  const link = Object.assign(element("a", undefined, "card"), { href: linkTo(row), title: row.name });
  const canvas = element("canvas");
  const multiplier = row.verdict === "unstable" ? `, |μ| = ${shown(row.floquet_max, row.floquet_max < 1.01 ? 7 : 3)}` : "";
  link.append(
    canvas,
    element("strong", gallery.about.family ? memberTitle(row) : row.name),
    element("span", `action ${shown(row.action)} · index ${shown(row.morse_period)}`),
    element("span", (row.verdict ?? "not analysed") + multiplier, row.verdict),
  );
  overview.drawing.push(loadOrbit(row).then((orbit) => drawOrbit(canvas, orbit)));
  return link;
}

function showMore() {
  const grid = byId("grid");
  grid.append(...overview.matching.slice(grid.children.length, grid.children.length + PAGE).map(card));
  byId("more").hidden = grid.children.length === overview.matching.length;
}

async function showMap() {
  await loadScript("plotly.min.js");
  if (byId("overview").hidden || !overview.stale) return;
  overview.stale = false;
  const map = byId("map");
  const crowded = overview.matching.length > MOST_SVG_POINTS && element("canvas").getContext("webgl");
  const traces = Object.entries(MARKERS).map(([verdict, marker]) => {
    const rows = overview.matching.filter((row) => row.verdict === verdict);
    return {
      type: crowded ? "scattergl" : "scatter",
      name: verdict,
      x: rows.map((row) => row.action),
      y: rows.map((row) => row.floquet_max),
      customdata: rows.map((row) => row.place),
      text: rows.map((row) => row.orbit),
      hovertemplate: "%{text}<br>action %{x:.6g}<br>multiplier %{y:.4g}<extra></extra>",
      mode: "markers",
      marker: { ...marker, size: overview.matching.length > 300 ? 5 : 9, opacity: 0.85 },
    };
  });
  await Plotly.react(map, traces, {
    margin: { l: 60, r: 10, t: 25, b: 40 },
    font: PLOT_FONT,
    hovermode: "closest",
    showlegend: true,
    legend: { orientation: "h", x: 1, xanchor: "right", y: 1, yanchor: "bottom" },
    xaxis: { title: { text: "action" }, zeroline: false },
    yaxis: { title: { text: "largest multiplier" }, type: "log", exponentformat: "power", minorloglabels: "complete" },
  }, PLOT_OPTIONS);
  map.removeAllListeners("plotly_click");
  map.on("plotly_click", (event) => { location.hash = linkTo(gallery.rows[event.points[0].customdata]); });
}

// The plotting library is large, so it loads after the grid is on the screen.
async function showMapSoon() {
  await Promise.allSettled(overview.drawing);
  if (!byId("map-panel").hidden) setTimeout(showMap, 200);
  if (gallery.about.family) setTimeout(showDiagram, 200);
}

function applyControls() {
  const active = FILTERS.filter((name) => byId(name).selectedIndex > 0);
  const wanted = active.map((name) => overview.choices[name][byId(name).selectedIndex - 1]);
  const order = byId("sort").value;
  const [key, sign] = order.startsWith("-") ? [order.slice(1), -1] : [order, 1];
  overview.matching = gallery.rows
    .filter((row) => active.every((name, k) => row[name] === wanted[k]))
    .sort((a, b) => compare(a[key], b[key], sign) || compare(a.action, b.action));
  const [count, total, leftOut] = [overview.matching.length, gallery.rows.length, gallery.about.leftOut];
  byId("count").textContent = `${count.toLocaleString("en")} of ${total.toLocaleString("en")} orbits`
    + (leftOut ? `; ${leftOut} rows of the store hold no orbit` : "");
  byId("grid").replaceChildren();
  overview.drawing = [];
  showMore();
  overview.stale = true;
  showMapSoon();
}

async function followLink() {
  const wanted = new URLSearchParams(location.hash.slice(1)).get("orbit");
  const row = gallery.rows.find((each) => each.orbit === wanted);
  const orbit = row && await loadOrbit(row);
  setPlaying(false);
  if (!byId("overview").hidden) overview.scroll = window.scrollY;
  byId("overview").hidden = Boolean(row);
  byId("detail").hidden = !row;
  window.scrollTo(0, row ? 0 : overview.scroll);
  if (row) return showOrbit(orbit);
  document.title = "Periodic orbits · equiloop";
  if (wanted) byId("count").textContent = `This gallery has no orbit ${wanted}.`;
  showMapSoon();
}

function startOverview() {
  for (const name of FILTERS) {
    const values = [...new Set(gallery.rows.map((row) => row[name]))].sort((a, b) => compare(a, b));
    overview.choices[name] = values;
    byId(name).append(element("option", "all"), ...values.map((value) => element("option", value ?? "not known")));
  }
  byId("map-panel").hidden = Boolean(gallery.about.family) || gallery.rows.every((row) => row.floquet_max === null);
  if (gallery.about.family) startFamily();
  byId("controls").onchange = applyControls;
  byId("more").onclick = showMore;
  window.addEventListener("hashchange", followLink);
  applyControls();
  followLink();
}
