// The list: its headline, the cards, and the plot of action against multiplier.
"use strict";

const PAGE = 24;
const MOST_SVG_POINTS = 2000;
const MOST_GL_POINTS = 25000;
const MARKERS = {
  unstable: { color: "#e69f00", symbol: "diamond" },
  undecided: { color: "#555555", symbol: "x" },
  stable: { color: "#0072b2", symbol: "circle" },
};
// `choices` are the values of the controls for which the `matching` rows were selected.
const overview = { matching: [], choices: null, drawing: [] };

async function drawCard(canvas, row) {
  const orbit = await loadOrbit(row);
  if (orbit) drawOrbit(canvas, orbit);
  else canvas.replaceWith(element("span", "Its data file is missing or damaged.", "warned"));
}

function card(row) {
  const { family } = gallery.about;
  const link = Object.assign(element("a", undefined, "card"), { href: linkTo(row) });
  const canvas = element("canvas");
  const multiplier = row.verdict === "unstable" ? `, |μ| = ${shown(row.floquet_max, row.floquet_max < 1.01 ? 7 : 3)}` : "";
  link.append(
    canvas,
    element("strong", family ? memberTitle(row) : titleOf(row)),
    element("code", row.orbit),
    element("span", (family ? `branch ${row.branch} · ` : "") + placeOf(row)),
    element("span", `action ${shown(row.action)} · index ${shown(row.morse_period)}`),
    element("span", (row.verdict ?? "not analysed") + multiplier, row.verdict),
  );
  if (row.warned) link.append(element("span", "has a warning", "warned"));
  if (row.multiple > 1) link.append(element("span", `repeat × ${row.multiple}`, "badge"));
  if (row.proved) link.append(element("span", "proved", "badge proved"));
  overview.drawing.push(drawCard(canvas, row));
  return link;
}

// At least so many, in whole pages. The browser's history keeps their number, for a reload.
function showCards(count) {
  const grid = byId("grid");
  grid.append(...overview.matching.slice(grid.children.length, PAGE * Math.ceil(count / PAGE)).map(card));
  byId("more").hidden = grid.children.length === overview.matching.length;
  if (grid.children.length > PAGE) history.replaceState({ cards: grid.children.length }, "");
}

function showMore() {
  const cards = byId("grid").children;
  const before = cards.length;
  showCards(before + PAGE);
  cards[before].focus({ preventScroll: true });
}

function mapFigure() {
  const crowded = overview.matching.length > MOST_SVG_POINTS && element("canvas").getContext("webgl");
  const largest = overview.matching.reduce((most, row) => Math.max(most, row.floquet_max), 1);
  // Stable orbits differ only by rounding, and an axis that fitted them would show nothing else.
  const decades = Math.max(1, Math.log10(largest));
  const traces = Object.entries(MARKERS).map(([verdict, marker]) => {
    const all = overview.matching.filter((row) => row.verdict === verdict);
    const stride = Math.ceil(all.length / (crowded ? MOST_GL_POINTS : MOST_SVG_POINTS));
    const rows = all.filter((_, k) => k % stride === 0);
    return {
      type: crowded ? "scattergl" : "scatter",
      name: stride > 1 ? `${verdict} (1 in ${stride})` : verdict,
      x: rows.map((row) => row.action),
      y: rows.map((row) => row.floquet_max),
      customdata: rows.map((row) => row.place),
      text: rows.map((row) => row.orbit),
      hovertemplate: "%{text}<br>action %{x:.6g}<br>multiplier %{y:.4g}<extra></extra>",
      mode: "markers",
      marker: { ...marker, size: overview.matching.length > 300 ? 5 : 9, opacity: 0.85 },
    };
  });
  const layout = {
    margin: { l: 60, r: 10, t: 25, b: 40 },
    showlegend: true,
    xaxis: { title: { text: "action" }, zeroline: false },
    yaxis: {
      title: { text: "largest multiplier" },
      type: "log",
      range: [-0.08 * decades, 1.08 * decades],
      dtick: zoomOf("y") ? undefined : Math.ceil(decades / 5),
      exponentformat: "power",
    },
  };
  return { traces, layout };
}

// The plotting library is large, so it loads after the grid is on the screen.
async function showPlotSoon() {
  await Promise.allSettled(overview.drawing);
  setTimeout(() => {
    if (gallery.about.family) showPlot(byId("diagram"), () => byId("height").value, diagramFigure);
    else if (!byId("map-panel").hidden) showPlot(byId("map"), () => overview.choices, mapFigure);
  }, 200);
}

function headline({ matching, primitive, repeats, withRepeats }) {
  const { family, leftOut } = gallery.about;
  const [rows, noun] = family ? [matching, "member"] : [primitive, "primitive orbit"];
  const total = gallery.rows.filter((row) => family || !(row.multiple > 1)).length;
  const stable = rows.filter((row) => row.verdict === "stable").length;
  const proved = rows.filter((row) => row.proved).length;
  return [
    (rows.length < total ? `${rows.length.toLocaleString("en")} of ` : "") + counted(total, noun)
      + (rows.some((row) => row.verdict) ? `, ${stable.toLocaleString("en")} stable` : "")
      + (proved ? `, ${proved.toLocaleString("en")} proved` : ""),
    !family && repeats && `${counted(repeats, "repeat")} ${withRepeats ? "shown too" : "hidden"}`,
    leftOut && `${counted(leftOut, "row")} of the store without an orbit`,
  ].filter(Boolean).join("; ");
}

// The cards stay while the controls do, so the list is as it was left on return from an orbit.
function applyControls() {
  const choices = JSON.stringify(CONTROLS.filter((id) => id !== "height").map(controlValue));
  if (choices === overview.choices) return;
  const selected = selection();
  Object.assign(overview, { choices, matching: selected.matching, drawing: [] });
  byId("count").textContent = headline(selected);
  byId("no-match").hidden = selected.matching.length > 0 || gallery.rows.length === 0;
  byId("grid").replaceChildren();
}

function showOverview() {
  document.title = "Periodic orbits · equiloop";
  [...byId("grid").children].forEach((link, place) => { link.href = linkTo(overview.matching[place]); });
  showCards(history.state?.cards ?? PAGE);
  showPlotSoon();
}

function controlChanged(id) {
  // A zoom means nothing once the plot shows other numbers. A family's diagram shows all its members.
  let zoom = {};
  if (id === "height") zoom = { y: null };
  else if (!gallery.about.family && id !== "sort") zoom = { x: null, y: null };
  changeView({ ...changeFor(id), ...zoom });
}

function clearFilters() {
  changeView(Object.fromEntries(["search", ...FILTERS, "only-proved"].map((id) => [id, null])));
  byId("search").focus();
}

function startOverview() {
  const { family, figures } = gallery.about;
  fillFilters();
  byId("map-panel").hidden = Boolean(family) || gallery.rows.every((row) => row.floquet_max === null);
  if (family) startFamily();
  if (figures) sortFirstBy("figure");
  // A family or a paper is shown whole, and so is a store with nothing but repeats.
  const repeats = gallery.rows.filter((row) => row.multiple > 1).length;
  byId("repeats").checked = Boolean(family) || figures || repeats === gallery.rows.length;
  byId("repeats").parentElement.hidden = !repeats;
  byId("only-proved").parentElement.hidden = !gallery.rows.some((row) => row.proved);
  rememberFirstValues();
  for (const id of CONTROLS) byId(id).addEventListener(id === "search" ? "input" : "change", () => controlChanged(id));
  byId("controls").onsubmit = (event) => event.preventDefault();
  byId("clear").onclick = clearFilters;
  byId("more").onclick = showMore;
}
