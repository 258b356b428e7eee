// Making and filling the page's elements. Users' text only ever reaches the page as textContent, never as HTML.
"use strict";

function byId(id) {
  return document.getElementById(id);
}

// Returns a new element with these properties, such as { textContent: "stable", className: "badge" }.
function element(tag, properties = {}) {
  return Object.assign(document.createElement(tag), properties);
}

function textElement(tag, text, className = "") {
  return element(tag, { textContent: text, className });
}

function optionElement(label, value) {
  return element("option", { textContent: label, value });
}

// Gives a paragraph its text, or hides it if the text is empty.
function setParagraph(id, text) {
  byId(id).textContent = text;
  byId(id).hidden = !text;
}

// Each row is a title and then its cells, which may be numbers, text or null.
function fillTable(table, rows) {
  table.replaceChildren();
  for (const [title, ...cells] of rows) {
    const row = element("tr");
    row.append(textElement("th", title), ...cells.map((cell) => textElement("td", cellText(cell))));
    table.append(row);
  }
}
