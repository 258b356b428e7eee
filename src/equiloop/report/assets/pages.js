// Showing the page that the address names: the list, or one orbit.
"use strict";

// On return to the list, up to so many cards are added to reach that of the orbit which was open.
const MOST_CARDS_ADDED = 10 * PAGE;
// The row that is open, and how the list was left.
const visit = { row: null, scroll: 0, fromCard: false };

function openOrbit(row, orbit) {
  const fromList = !byId("overview").hidden;
  if (fromList) {
    visit.scroll = window.scrollY;
    visit.fromCard = document.activeElement.matches(".card");
  }
  visit.row = row;
  byId("overview").hidden = true;
  byId("detail").hidden = false;
  showOrbit(row, orbit);
  if (fromList) byId("title").focus();
  window.scrollTo(0, 0);
}

// The keyboard goes on from the card of the orbit that was open.
function restorePlaceInList() {
  const cards = byId("grid").children;
  const place = overview.matching.indexOf(visit.row);
  if (visit.fromCard && place < cards.length + MOST_CARDS_ADDED) showCards(place + 1);
  window.scrollTo(0, visit.scroll);
  (cards[place] ?? byId("heading")).focus({ preventScroll: true });
  if (visit.fromCard) cards[place]?.scrollIntoView({ block: "nearest" });
}

function openList() {
  const returning = byId("overview").hidden;
  setPlaying(false);
  byId("detail").hidden = true;
  byId("overview").hidden = false;
  showOverview();
  if (returning) restorePlaceInList();
}

async function followAddress() {
  const { hash } = location;
  const refused = setControlsFromAddress();
  applyControls();
  const wanted = address().get("orbit");
  const row = wanted && gallery.rows.find((each) => each.orbit === wanted);
  say("notice", [
    wanted && !row && `This gallery has no orbit ${wanted}.`,
    ...refused.map((part) => `This gallery does not offer ${part}, so that part of the address is ignored.`),
  ].filter(Boolean).join(" "));
  const orbit = row && await loadOrbit(row);
  if (hash !== location.hash) return;
  if (orbit) openOrbit(row, orbit);
  else openList();
}

// A change within the list takes the place of the present address, so that Back need not undo each keystroke.
function changeView(changes) {
  history.replaceState(null, "", addressWith({ ...changes, orbit: null }));
  followAddress();
}

function startPages() {
  startOverview();
  window.addEventListener("hashchange", followAddress);
  followAddress();
}
