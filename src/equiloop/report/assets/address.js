// The address holds all that a reader has chosen, so that a copied link, a reload and Back show the same view:
//   #search=eight&verdict=stable&sort=-action&x=5+12&orbit=838e0c5b-7
// A control goes by its id, and is left out while it has its first value. `x` and `y` are the plot's zoom.
"use strict";

const CONTROLS = ["search", "name", "bodies", "motion_dim", "verdict", "morse_period", "sort", "repeats", "only-proved", "height"];
const firstValues = {};

const address = () => new URLSearchParams(location.hash.slice(1));

// The present address with some changes. Null removes a part.
function addressWith(changes) {
  const parts = address();
  for (const [name, value] of Object.entries(changes)) {
    if (value === null) parts.delete(name);
    else parts.set(name, value);
  }
  return `#${parts}`;
}

const linkTo = (row) => addressWith({ orbit: row.orbit });

function controlValue(id) {
  const control = byId(id);
  if (control.type === "checkbox") return control.checked ? "yes" : "no";
  return control.value;
}

function accepts(control, value) {
  if (control.type === "checkbox") return value === "yes" || value === "no";
  return control.type === "search" || [...control.options].some((each) => each.value === value);
}

function rememberFirstValues() {
  for (const id of CONTROLS) firstValues[id] = controlValue(id);
}

// The change of the address that keeps this control's value.
function changeFor(id) {
  const value = controlValue(id);
  return { [id]: value === firstValues[id] ? null : value };
}

// Returns the parts of the address that no control offers, as a link from another gallery may have.
function setControlsFromAddress() {
  const parts = address();
  const refused = [];
  for (const id of CONTROLS) {
    const control = byId(id);
    let value = parts.get(id) ?? firstValues[id];
    if (parts.has(id) && !accepts(control, value)) {
      refused.push(`${id}=${value}`);
      value = firstValues[id];
    }
    if (control.type === "checkbox") control.checked = value === "yes";
    else if (control.value !== value) control.value = value;
  }
  return refused;
}

// The range of the axis "x" or "y", or null if it is not zoomed.
function zoomOf(axis) {
  const ends = (address().get(axis) ?? "").split(" ").map(Number);
  return ends.length === 2 && ends.every(Number.isFinite) && ends[0] < ends[1] ? ends : null;
}
