// The page of one orbit.
"use strict";

const SECONDS_PER_PERIOD = 10;
// How far each key turns an orbit, to the right and down, in radians.
const TURNS = { ArrowLeft: [-0.1, 0], ArrowRight: [0.1, 0], ArrowUp: [0, -0.1], ArrowDown: [0, 0.1] };
const STEPS = { ArrowLeft: "previous", ArrowRight: "next", p: "previous", n: "next", P: "previous", N: "next" };
const player = { orbit: null, phase: 0, playing: false, view: null, frame: 0 };

function redraw() {
  drawOrbit(byId("stage"), player.orbit, player.phase, player.view);
  byId("scrub").value = player.phase;
  byId("time").textContent = `t/T = ${player.phase.toFixed(2)}`;
}

function setPlaying(playing) {
  player.playing = playing;
  byId("play").textContent = playing ? "Pause" : "Play";
  cancelAnimationFrame(player.frame);
  let before;
  const advance = (now) => {
    // A long, winding orbit plays more slowly.
    const seconds = SECONDS_PER_PERIOD * Math.max(1, player.orbit.count / 400);
    player.phase = (player.phase + (now - (before ?? now)) / (1000 * seconds)) % 1;
    before = now;
    redraw();
    player.frame = requestAnimationFrame(advance);
  };
  if (playing) player.frame = requestAnimationFrame(advance);
}

const canTurn = (orbit) => orbit.dim === 3;

function turn(right, down) {
  if (!canTurn(player.orbit)) return;
  player.view = { yaw: player.view.yaw + right, pitch: player.view.pitch - down };
  redraw();
}

function fillTable(table, rows) {
  table.replaceChildren(...rows.map(([title, ...cells]) => {
    const row = element("tr");
    row.append(element("th", title), ...cells.map((cell) => element("td", shown(cell))));
    return row;
  }));
}

function showSummary(orbit) {
  const error = orbit.floquet_error === null ? "" : ` ± ${shown(orbit.floquet_error, 2)}`;
  byId("summary-period").textContent = shown(orbit.period, 10);
  byId("summary-multiplier").textContent = shown(orbit.floquet_max, 10) + error;
  byId("summary-verdict").textContent = orbit.verdict ?? "not analysed";
  byId("summary-verdict").className = orbit.verdict ?? "";
  say("member-note", orbit.note && `Note: ${orbit.note}`);
  say("warning", orbit.warning && `Warning: ${orbit.warning}`);
}

function showNumbers(orbit) {
  const both = (read) => ["domain", "period"].map(read);
  const index = (space) => (orbit[`settled_${space}`] === false
    ? `${orbit[`morse_${space}`] ?? ""} not settled` : orbit[`morse_${space}`]);
  fillTable(byId("morse"), [
    ["", "Fundamental domain", "Period"],
    ["Morse index", ...both(index)],
    ["Nullity", ...both((space) => orbit[`nullity_${space}`])],
    ["Lowest eigenvalues", ...both((space) => orbit[`lowest_${space}`].map((x) => shown(x, 3)).join(", ") || null)],
  ]);
  const { exponent, softening, omega, G } = orbit.physics;
  fillTable(byId("facts"), [
    ["Branch", orbit.branch ?? null],
    ["Event", orbit.event ?? null],
    ["Action on the fundamental domain", shown(orbit.action, 11)],
    ["Masses", orbit.masses.map((mass) => shown(mass)).join(", ")],
    ["Exponent of the potential", exponent === 1 ? null : exponent],
    ["Softening", softening || null],
    ["Angular velocity of the frame", omega || null],
    ["Gravitational constant", G === 1 ? null : G],
    ["Energy", orbit.energy],
    ["Angular momentum", orbit.angular_momentum],
    ["Scaled period", shown(orbit.scaled_period, 10)],
    ["Scaled angular momentum", orbit.scaled_angular_momentum],
    ["Closest approach", orbit.min_distance],
    ["Times round its primitive orbit", orbit.multiple > 1 ? orbit.multiple : null],
    ["Starts that found it", orbit.hits],
    ["Residual", shown(orbit.residual, 2)],
    ["Distance moved to close it", orbit.moved === null ? null : shown(orbit.moved, 2)],
  ].filter(([, value]) => value !== null));
}

// Bounds are shown with every digit, since rounding would falsify them.
function showProof(orbit) {
  byId("proof-section").hidden = typeof orbit.proved !== "boolean";
  fillTable(byId("proof"), orbit.proved ? [
    ["A true orbit lies within", orbit.proof_radius.toExponential(1)],
    ["Its action is above", String(orbit.action_lower)],
    ["and below", String(orbit.action_upper)],
    ["Its Morse index on the domain", orbit.proved_morse_domain],
    ["Its Morse index over the period", orbit.proved_morse_period ?? "not proved"],
  ] : []);
  byId("proof-note").textContent = [
    orbit.proved && "It is the only one there with its centre of mass at the origin, up to the time shift and the rotations.",
    orbit.proved && "The multipliers are not proved.",
    orbit.proof_note,
  ].filter(Boolean).join(" ");
}

async function showMultipliers(orbit) {
  const values = (orbit.multipliers ?? []).filter(([re, im]) => re !== null && im !== null);
  byId("multipliers").hidden = !values.length;
  byId("multiplier-note").textContent = "Not analysed: run equiloop analyse on the store.";
  if (!values.length) return;
  const logs = values.map(([re, im]) => Math.log10(Math.hypot(re, im) || 1e-300));
  const widest = Math.max(...logs.map(Math.abs));
  const squeezed = widest > Math.log10(1.8);
  const radii = logs.map((log) => (squeezed ? 1 + (0.8 * log) / widest : 10 ** log));
  const angles = values.map(([re, im]) => Math.atan2(im, re));
  byId("multiplier-note").textContent = `All ${values.length}, against the unit circle; some coincide.` + (squeezed
    ? ` The radius is logarithmic, from ${shown(10 ** -widest, 2)} to ${shown(10 ** widest, 2)}.` : "");
  if (!await loadPlotly() || player.orbit !== orbit) return;
  const off = logs.map((log) => orbit.verdict === "unstable" && Math.abs(log) > 4e-7);
  const reach = 1.1 * Math.max(1, ...radii);
  const axis = { range: [-reach, reach], tickvals: [-1, 1], showgrid: false, zerolinecolor: "#dde1e7", fixedrange: true };
  Plotly.react("multipliers", [{
    x: radii.map((radius, k) => radius * Math.cos(angles[k])),
    y: radii.map((radius, k) => radius * Math.sin(angles[k])),
    text: values.map(([re, im]) => `${shown(re, 9)} ${im < 0 ? "−" : "+"} ${shown(Math.abs(im), 9)} i`),
    hoverinfo: "text",
    mode: "markers",
    marker: { size: 9, color: off.map((is) => (is ? "#d55e00" : "#0072b2")), symbol: off.map((is) => (is ? "diamond" : "circle")) },
  }], {
    margin: { l: 40, r: 10, t: 5, b: 35 },
    font: PLOT_FONT,
    xaxis: { ...axis, title: { text: "Re μ", standoff: 2 }, constrain: "domain" },
    yaxis: { ...axis, title: { text: "Im μ", standoff: 2 }, scaleanchor: "x" },
    shapes: [{ type: "circle", x0: -1, y0: -1, x1: 1, y1: 1, layer: "below", line: { color: "#7b8492", width: 1 } }],
  }, PLOT_OPTIONS);
}

// Through the cards as they are filtered and sorted; or through all rows, for an orbit that they leave out.
function showNeighbours(row) {
  const rows = overview.matching.includes(row) ? overview.matching : gallery.rows;
  const place = rows.indexOf(row);
  byId("position").textContent = `${(place + 1).toLocaleString("en")} of ${rows.length.toLocaleString("en")}`;
  for (const [id, other] of [["previous", rows[place - 1]], ["next", rows[place + 1]]]) {
    // A disabled button would drop the keyboard's focus.
    if (!other && document.activeElement === byId(id)) byId("title").focus();
    byId(id).disabled = !other;
    byId(id).onclick = () => { location.hash = linkTo(other); };
  }
}

function showRepeat(orbit) {
  const primitive = orbit.primitive && gallery.rows.find((row) => row.orbit === orbit.primitive);
  byId("repeat").hidden = !(orbit.multiple > 1);
  byId("repeat").replaceChildren(`A repeat: it runs ${orbit.multiple} times through `, primitive
    ? Object.assign(element("a", primitive.orbit), { href: linkTo(primitive) }) : "a shorter orbit", ".");
}

function showOrbit(row, orbit) {
  Object.assign(player, { orbit, phase: 0, view: firstView(orbit) });
  document.title = `${orbit.name} · ${orbit.orbit}`;
  byId("title").textContent = titleOf(row) + (gallery.about.family ? `, ${memberTitle(orbit)}` : "");
  byId("subtitle").textContent = `Orbit ${orbit.orbit} · ${placeOf(row)}${row.choreography ? " · a choreography" : ""}`;
  byId("back").href = addressWith({ orbit: null });
  byId("group").textContent = orbit.group.join("\n");
  byId("stage").classList.toggle("turnable", canTurn(orbit));
  byId("turn-note").hidden = !canTurn(orbit);
  byId("step-note").hidden = canTurn(orbit);
  Object.assign(byId("download"), {
    href: `data:text/csv;charset=utf-8,${encodeURIComponent(orbit.state)}`,
    download: `${orbit.orbit}.csv`,
  });
  showNeighbours(row);
  showSummary(orbit);
  showRepeat(orbit);
  showNumbers(orbit);
  showProof(orbit);
  redraw();
  setPlaying(!window.matchMedia("(prefers-reduced-motion: reduce)").matches);
  showMultipliers(orbit);
}

byId("play").onclick = () => setPlaying(!player.playing);
byId("scrub").oninput = (event) => {
  setPlaying(false);
  player.phase = +event.target.value;
  redraw();
};
byId("stage").onpointerdown = (event) => {
  const stage = event.target;
  let last = event;
  stage.setPointerCapture(event.pointerId);
  stage.onpointermove = (move) => {
    turn((move.clientX - last.clientX) / 120, (move.clientY - last.clientY) / 120);
    last = move;
  };
  stage.onlostpointercapture = () => { stage.onpointermove = null; };
};
window.addEventListener("keydown", (event) => {
  const forBrowser = event.altKey || event.ctrlKey || event.metaKey;
  const forSlider = event.target === byId("scrub") && event.key in TURNS;
  if (byId("detail").hidden || forBrowser || forSlider) return;
  if (event.key in TURNS && canTurn(player.orbit)) {
    event.preventDefault();
    turn(...TURNS[event.key]);
  } else if (event.key in STEPS) {
    byId(STEPS[event.key]).click();
  }
});
keepFitted(byId("multipliers"));
window.addEventListener("resize", () => player.orbit && !byId("detail").hidden && redraw());
