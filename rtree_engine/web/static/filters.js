// Narrowing by date and folder: the dialog, and the words for what was chosen.

import { call } from "./api.js";
import { $, html, openDialog } from "./dom.js";
import { here } from "./journey.js";
import { attempt } from "./page.js";
import { revise } from "./rounds.js";
import { dateText } from "./tiles.js";

const MOST_LISTED = 300;

const form = $("filter-form").elements;
let folders = [];
let chosen = "";

export function periodText({ since, until }) {
  const day = (date) => dateText(date, { day: "numeric", month: "short" });
  if (!until) return `From ${day(since)}`;
  if (!since) return `Up to ${day(until)}`;
  const wholeYears = since.endsWith("-01-01") && until.endsWith("-12-31");
  const [first, last] = [since, until].map((date) => (wholeYears ? date.slice(0, 4) : day(date)));
  return first === last ? first : `${first} to ${last}`;
}

function markYears() {
  const [since, until] = [form.since.value, form.until.value];
  for (const button of $("years").children) {
    const year = button.textContent;
    const inside = since && until && since <= `${year}-01-01` && `${year}-12-31` <= until;
    button.setAttribute("aria-pressed", Boolean(inside));
  }
  form.until.setCustomValidity(since && until && until < since ? "This is before “From”." : "");
}

/** A click chooses the year, a click on a second one the span, and a click on a chosen one none. */
function yearButton({ year }) {
  const name = String(year).padStart(4, "0");
  const click = ({ target }) => {
    const marked = [...$("years").querySelectorAll('[aria-pressed="true"]')];
    const span = [name, marked.length === 1 ? marked[0].textContent : name].sort();
    const clear = marked.length === 1 && marked[0] === target;
    form.since.value = clear ? "" : `${span[0]}-01-01`;
    form.until.value = clear ? "" : `${span[1]}-12-31`;
    markYears();
  };
  return html("button", { type: "button", class: "button", click }, name);
}

function folderRow({ name, count }, indented) {
  const radio = html("input", { type: "radio", name: "folder", change: () => (chosen = name) });
  radio.checked = name === chosen;
  const parts = name.split("/");
  const text = html("bdi", {}, (indented ? parts.at(-1) : name) || "Any folder");
  const size = count && html("span", { class: "muted" }, count.toLocaleString("en"));
  const row = html("label", { title: name }, radio, html("span", { class: "ending" }, text), size);
  row.style.setProperty("--depth", indented ? Math.min(parts.length - 1, 6) : 0);
  return row;
}

function showFolders() {
  const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
  const part = plain($("folder-part").value.trim());
  const matches = folders.filter(({ name }) => plain(name).includes(part));
  const depth = ({ name }) => name.split("/").length;
  const listed = new Set(matches.toSorted((a, b) => depth(a) - depth(b)).slice(0, MOST_LISTED));
  const rows = matches.filter((each) => listed.has(each)).map((each) => folderRow(each, !part));
  const rest = matches.length - listed.size;
  const note = html("p", { class: "muted" }, `Type part of a name to see the other ${rest}.`);
  $("folders").replaceChildren(folderRow({ name: "" }), ...rows, ...(rest ? [note] : []));
}

function open() {
  chosen = here.filter.folder ?? "";
  for (const end of ["since", "until"]) form[end].value = here.filter[end] ?? "";
  $("folder-part").value = "";
  openDialog($("filters"));
  attempt($("filters"), async () => {
    const facets = await call("GET", "facets");
    folders = facets.folders;
    $("years").replaceChildren(...facets.years.map(yearButton));
    markYears();
    showFolders();
  });
}

function apply(filter) {
  $("filters").close();
  revise({ filter: Object.fromEntries(Object.entries(filter).filter(([, value]) => value)) });
}

export function prepareFilters() {
  $("show-filters").onclick = open;
  $("folder-part").oninput = showFolders;
  form.since.oninput = form.until.oninput = markYears;
  $("clear-filters").onclick = () => apply({});
  $("filter-form").onsubmit = (event) => {
    event.preventDefault();
    apply({ folder: chosen, since: form.since.value, until: form.until.value });
  };
}
