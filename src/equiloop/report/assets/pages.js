// Showing the page that the address names: the list of overview.js, or one orbit's page of detail.js.
"use strict";

// On return to the list, up to so many cards are added to reach that of the orbit which was open.
const MOST_CARDS_ADDED = 10 * CARDS_PER_PAGE;
// The `row` that is open, how far the list was scrolled when it was left, and whether it was left by a card.
const visit = { row: null, listScroll: 0, cameFromCard: false };

function openOrbit(row, orbit) {
  const comesFromList = !byId("overview").hidden;
  if (comesFromList) {
    visit.listScroll = window.scrollY;
    visit.cameFromCard = document.activeElement.matches(".card");
  }
  visit.row = row;
  byId("overview").hidden = true;
  byId("detail").hidden = false;
  showOrbit(row, orbit);
  if (comesFromList) byId("title").focus();
  window.scrollTo(0, 0);
}

function openList() {
  const comesFromOrbit = byId("overview").hidden;
  pause();
  byId("detail").hidden = true;
  byId("overview").hidden = false;
  showOverview();
  if (comesFromOrbit) restorePlaceInList();
}

// Scrolls back to where the list was left, and lets the keyboard go on from the card of the orbit that was open.
function restorePlaceInList() {
  const cards = byId("grid").children;
  const place = overview.matching.indexOf(visit.row);
  const isWithinReach = place < cards.length + MOST_CARDS_ADDED;
  if (visit.cameFromCard && isWithinReach) showCards(place + 1);
  window.scrollTo(0, visit.listScroll);
  const card = cards[place];
  if (!card) {
    byId("heading").focus({ preventScroll: true });
    return;
  }
  card.focus({ preventScroll: true });
  if (visit.cameFromCard) card.scrollIntoView({ block: "nearest" });
}

// Makes the page show what the address says, with a notice of any part of it that this gallery cannot follow.
async function followAddress() {
  const followedAddress = location.hash;
  const ignoredParts = setControlsFromAddress();
  applyControls();
  const identifier = addressParts().get("orbit");
  const row = identifier ? gallery.rows.find((each) => each.orbit === identifier) : undefined;

  const notices = [];
  if (identifier && !row) notices.push(`This gallery has no orbit ${identifier}.`);
  for (const part of ignoredParts) {
    notices.push(`This gallery does not offer ${part}, so that part of the address is ignored.`);
  }
  setParagraph("notice", notices.join(" "));

  const orbit = row ? await loadOrbit(row) : null;
  // The reader may have gone elsewhere while the orbit loaded.
  if (location.hash !== followedAddress) return;
  if (orbit) openOrbit(row, orbit);
  else openList();
}

// Changes some parts of the list's address. It replaces the present one, so that Back need not undo each keystroke.
function changeListView(changes) {
  history.replaceState(null, "", addressWith({ ...changes, orbit: null }));
  followAddress();
}

function startPages() {
  startOverview();
  startDetail();
  window.addEventListener("hashchange", followAddress);
  followAddress();
}
