// Loading the table and the orbits. Users' text only ever reaches the page as textContent.
"use strict";

const gallery = { rows: [], about: null };
const scripts = new Map();
const batches = new Map();

const byId = (id) => document.getElementById(id);

function element(tag, text, className) {
  const node = document.createElement(tag);
  if (text !== undefined) node.textContent = text;
  if (className) node.className = className;
  return node;
}

const option = (label, value) => Object.assign(element("option", label), { value });

// A paragraph with nothing to say is hidden.
function say(id, text) {
  byId(id).textContent = text;
  byId(id).hidden = !text;
}

function shown(value, digits = 6) {
  if (value === null || value === undefined) return "–";
  if (typeof value !== "number") return value;
  const size = Math.abs(value);
  const plain = size === 0 || (size >= 1e-3 && size < 1e6);
  return (plain ? String(+value.toPrecision(digits)) : value.toExponential(digits - 1)).replace(/^-/, "−");
}

// It never fails: the caller looks for what the script should have brought.
function loadScript(source) {
  if (!scripts.has(source)) {
    scripts.set(source, new Promise((done) => {
      document.head.append(Object.assign(element("script"), { src: source, onload: done, onerror: done }));
    }));
  }
  return scripts.get(source);
}

// The table comes as text, which a browser parses much faster than a script.
function receiveTable(text, about) {
  const columns = JSON.parse(text);
  gallery.about = about;
  gallery.rows = columns.orbit.map((_, place) => ({ place }));
  for (const [name, column] of Object.entries(columns)) {
    const cells = column.words ? column.codes.map((code) => column.words[code]) : column;
    gallery.rows.forEach((row, place) => { row[name] = cells[place]; });
  }
  startPages();
}

function unpacked(text, Kind) {
  return new Kind(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
}

function receiveOrbits(number, orbits) {
  batches.set(number, orbits);
}

// Null if its file is missing, damaged or from another gallery. The page then says so.
async function loadOrbit(row) {
  const number = Math.floor(row.slot / gallery.about.perFile);
  const file = `orbits/${number}.js`;
  await loadScript(file);
  const orbit = batches.get(number)?.[row.slot % gallery.about.perFile];
  if (orbit?.orbit !== row.orbit) {
    reportMissing(file);
    return null;
  }
  if (typeof orbit.points === "string") {
    orbit.points = unpacked(orbit.points, Int16Array);
    orbit.count = orbit.points.length / (orbit.bodies * orbit.dim);
    orbit.times = unpacked(orbit.times, Float32Array);
  }
  return orbit;
}

const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
const titleOf = (row) => (row.figure ? `Figure ${row.figure}: ${row.name}` : row.name);

// What an orbit is called, by the dimension that its motion fills.
const MOTIONS = { 1: "collinear", 2: "planar", 3: "spatial" };

function placeOf(row) {
  const space = row.dim === 2 ? "the plane" : "space";
  if (row.motion_dim === row.dim) return `${row.bodies} bodies in ${space}`;
  return `${row.bodies} bodies ${row.motion_dim === 1 ? "on a line" : "in a plane"}, analysed in ${space}`;
}
