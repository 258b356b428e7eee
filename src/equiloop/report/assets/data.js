// Loading the data that report/gallery.py writes: scripts that call receiveTable and receiveOrbits.
//
// A "row" has a few of the store's columns, under their own names, with null for an empty cell. Its `place` is
// its index in gallery.rows, and its `slot` says where in the files its "orbit" is. An orbit has every column,
// and the details of report/gallery_orbits.py.
"use strict";

// `about` holds what is true of the whole gallery, such as whether it shows a family.
const gallery = { rows: [], about: null };
const loadingByFile = new Map();
const orbitsByFileNumber = new Map();

// Loads a script once. The promise never fails, so the caller must look for what the script should have brought.
function loadScript(file) {
  if (!loadingByFile.has(file)) {
    const loading = new Promise((resolve) => {
      document.head.append(element("script", { src: file, onload: resolve, onerror: resolve }));
    });
    loadingByFile.set(file, loading);
  }
  return loadingByFile.get(file);
}

// table.js calls this, with the columns as JSON. Then the page can start.
function receiveTable(columnsText, about) {
  const columns = JSON.parse(columnsText);
  gallery.about = about;
  gallery.rows = columns.orbit.map((_, place) => ({ place }));
  for (const [name, column] of Object.entries(columns)) {
    // A column with few distinct words lists each once, and has a code for each row.
    const cells = column.words ? column.codes.map((code) => column.words[code]) : column;
    for (const row of gallery.rows) row[name] = cells[row.place];
  }
  startPages();
}

// Each file in orbits/ calls this.
function receiveOrbits(fileNumber, orbits) {
  orbitsByFileNumber.set(fileNumber, orbits);
}

// Returns a row's orbit. If its file is missing, damaged or from another gallery, says so and returns null.
async function loadOrbit(row) {
  const fileNumber = Math.floor(row.slot / gallery.about.perFile);
  const file = `orbits/${fileNumber}.js`;
  await loadScript(file);
  const orbit = orbitsByFileNumber.get(fileNumber)?.[row.slot % gallery.about.perFile];
  const isThisRowsOrbit = orbit?.orbit === row.orbit;
  if (!isThisRowsOrbit) {
    reportMissing(file);
    return null;
  }
  if (typeof orbit.points === "string") decodeCurves(orbit);
  return orbit;
}

// Afterwards `times` has the samples' fractions of the period, and `points` is (samples, bodies, dim), flattened.
function decodeCurves(orbit) {
  orbit.times = new Float32Array(bytesFromBase64(orbit.times));
  orbit.points = new Int16Array(bytesFromBase64(orbit.points));
}

function bytesFromBase64(text) {
  return Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer;
}

// A repeat runs several times through a shorter orbit, its primitive. A family's rows do not say, and count as none.
function isRepeat(row) {
  return row.multiple > 1;
}
