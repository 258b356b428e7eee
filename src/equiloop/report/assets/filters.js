// Which rows the search box and the filters leave, and in what order.
"use strict";

const FILTERS = ["name", "bodies", "motion_dim", "verdict", "morse_period"];
const plainNames = new Map();

// Empty cells go last, whichever way the rest is sorted.
function compare(a, b, sign = 1) {
  if (a === null || b === null) return (a === null) - (b === null);
  return sign * (typeof a === "string" ? a.localeCompare(b) : a - b);
}

// A cell as its filter and the address spell it.
function choiceOf(name, cell) {
  if (cell === null) return "not known";
  return name === "motion_dim" ? MOTIONS[cell] : String(cell);
}

function fillFilters() {
  for (const name of FILTERS) {
    const cells = [...new Set(gallery.rows.map((row) => row[name]))].sort((a, b) => compare(a, b));
    const choices = cells.map((cell) => choiceOf(name, cell));
    byId(name).append(option("all", ""), ...choices.map((choice) => option(choice, choice)));
  }
}

// The order of the table's own rows.
function sortFirstBy(label) {
  byId("sort").prepend(option(label, "place"));
  byId("sort").value = "place";
}

// Without capitals, accents or hyphens, so that "Figure-Eight" finds "figure eight", and "henon" finds "Hénon".
function plainText(text) {
  return text.toLowerCase().normalize("NFD").replace(/[\u0300-\u036f]/g, "").replace(/[-_\u2010-\u2015]/g, " ");
}

// Many rows share each name.
function plainName(row) {
  const name = `${titleOf(row)} ${row.event ?? ""}`;
  if (!plainNames.has(name)) plainNames.set(name, plainText(name));
  return plainNames.get(name);
}

function propertiesOf(row) {
  return [
    row.verdict,
    MOTIONS[row.motion_dim],
    row.choreography && "choreography",
    row.choreography && "choreographies",
    row.proved && "proved",
    row.multiple > 1 && "repeats",
    row.warned && "warnings",
  ].filter(Boolean);
}

// A property must begin with the word, or "stable" would find the unstable orbits too.
function hasWord(row, { typed, plain }) {
  return plainName(row).includes(plain)
    || row.orbit.toLowerCase().includes(typed)
    || propertiesOf(row).some((property) => property.startsWith(typed));
}

// Each word must occur, but a whole identifier, "figure 1" or "branch 1" means just that.
function searched(rows, text) {
  if (!text) return rows;
  const isExact = (row) => row.orbit.toLowerCase() === text
    || (row.figure && `figure ${row.figure}` === text)
    || (gallery.about.family && `branch ${row.branch}` === text);
  const exact = rows.filter(isExact);
  if (exact.length) return exact;
  const words = text.split(/\s+/).map((typed) => ({ typed, plain: plainText(typed) }));
  return rows.filter((row) => words.every((word) => hasWord(row, word)));
}

// The `matching` rows in their order; the `primitive` ones; and how many `repeats` match, shown or not.
function selection() {
  const text = byId("search").value.trim().toLowerCase();
  const chosen = FILTERS.map((name) => [name, byId(name).value]).filter(([, choice]) => choice);
  const onlyProved = byId("only-proved").checked;
  const rows = searched(gallery.rows, text)
    .filter((row) => chosen.every(([name, choice]) => choiceOf(name, row[name]) === choice))
    .filter((row) => row.proved || !onlyProved);
  const primitive = rows.filter((row) => !(row.multiple > 1));
  // Where only repeats match, as for a repeat's identifier, hiding them would hide the answer.
  const withRepeats = byId("repeats").checked || !primitive.length;
  const order = byId("sort").value;
  const [key, sign] = order.startsWith("-") ? [order.slice(1), -1] : [order, 1];
  const matching = (withRepeats ? rows : primitive)
    .sort((a, b) => compare(a[key], b[key], sign) || compare(a.action, b.action));
  return { matching, primitive, repeats: rows.length - primitive.length, withRepeats };
}
