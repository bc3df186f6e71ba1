// The views that scroll. A list holds a run of its listing's entries, which grows at either end,
// and the first tile in sight is noted as the user's spot, to which a reload or Back returns.

import { collection } from "./collection.js";
import { $, html } from "./dom.js";
import { go, here, note } from "./journey.js";
import { LISTINGS } from "./listings.js";
import { monthStart, offerMonths, showMonthAt } from "./months.js";
import { attempt } from "./page.js";
import { caption, picture, shortName, sizeText, tile } from "./tiles.js";
import { copiesMark, listenForItemKeys, openItem } from "./viewer.js";

const STEP = 60;
const SETTLE_MS = 150;
const ROOM_FOR_HEADING = 40; // pixels

const kept = new Map(); // each view's latest list, so that it is found as it was left
let list = null;

const tilesOf = ({ element }) => [...element.querySelectorAll(".tile")];
const topOf = (element) => element.getBoundingClientRect().top;
const barBottom = () => Math.max(0, document.querySelector(".top").getBoundingClientRect().bottom);

function itemTile(item, offset) {
  const text = caption(shortName(item), { after: [copiesMark(item)] });
  const folder = html("p", { class: "ending", title: item.folder }, html("bdi", {}, item.folder));
  const facts = item.folder && html("div", { class: "facts" }, folder, sizeText(item));
  const element = tile(item, () => openItem(item), text, facts);
  element.dataset.offset = offset;
  element.querySelector("img")?.setAttribute("loading", "lazy");
  Object.assign(element.querySelector(".face").dataset, { key: "v", local: "" });
  return listenForItemKeys(element, item);
}

/** `end` is "append" or "prepend". */
function add(to, end, { key, title, items }, offset) {
  const fresh = items.filter((item) => !to.items.has(item.id)); // pages shift while indexing
  if (!fresh.length) return;
  let section = end === "append" ? to.element.lastChild : to.element.firstChild;
  if (section?.dataset.section !== key) {
    const parts = [title && html("h2", {}, title), html("div", { class: "grid" })];
    to.element[end]((section = html("section", { "data-section": key }, ...parts)));
  }
  for (const item of fresh) to.items.set(item.id, item);
  section.lastChild[end](...fresh.map((item) => itemTile(item, offset)));
}

/** A run that begins in mid-row leaves that row's start empty, so no tile moves when it fills. */
function alignFirstRow() {
  const first = list?.element.querySelector(".tile");
  if (!first || here.view === "duplicates") return;
  list.indented?.style.removeProperty("grid-column-start");
  const columns = getComputedStyle(first.parentNode).gridTemplateColumns.split(" ").length;
  first.style.gridColumnStart = ((list.start - monthStart(list.start)) % columns) + 1;
  list.indented = first;
}

/** Run one load of the present list at a time. */
function loading(work) {
  const mine = list;
  if (!mine || mine.loading) return;
  attempt(document.querySelector("main"), async () => {
    mine.loading = true;
    const finish = await work(mine).finally(() => (mine.loading = false));
    if (mine !== list) return;
    finish?.();
    showState();
  });
}

async function extend(mine) {
  const { entries, ...facts } = await mine.load(mine.end, STEP);
  entries.forEach((entry, at) => add(mine, "append", entry, mine.end + at));
  Object.assign(mine, facts, { end: mine.end + STEP });
}

async function extendBackwards(mine) {
  const start = Math.max(0, mine.start - STEP);
  const { entries } = await mine.load(start, mine.start - start);
  return () => {
    const anchor = tileInSight() ?? mine.element;
    const top = topOf(anchor);
    for (const [at, entry] of [...entries.entries()].reverse()) {
      add(mine, "prepend", entry, start + at);
    }
    mine.start = start;
    showState();
    scrollBy(0, topOf(anchor) - top);
  };
}

/** Load the run around the list's spot. If its item is gone, its offset stands in. */
async function begin(mine) {
  const { id, offset } = mine.spot ?? {};
  const at = (id && offset !== 0 ? await mine.locate?.(id) : null) ?? offset ?? 0;
  mine.start = mine.end = Math.max(0, at - STEP / 2);
  await extend(mine);
  while (at > 0 && mine.more && mine.end < at + STEP) await extend(mine);
  mine.begun = true;
  if (mine.spot) mine.spot = { ...mine.spot, offset: at };
  return () => {
    showState();
    scrollToSpot();
  };
}

const loadMore = () => list?.more && loading(list.begun ? extend : begin);
const loadEarlier = () => list?.begun && list.start > 0 && loading(extendBackwards);

const nearEnds = new IntersectionObserver(
  (entries) => entries.findLast(({ isIntersecting }) => isIntersecting)?.target.onclick(),
  { rootMargin: "800px" },
);

function tileInSight() {
  const edge = barBottom() + ROOM_FOR_HEADING;
  return tilesOf(list).find((each) => each.getBoundingClientRect().bottom > edge);
}

function tileAt(from, { id, offset }) {
  const tiles = tilesOf(from);
  const byOffset = () => tiles.find((each) => Number(each.dataset.offset) === offset);
  return tiles.find((each) => each.dataset.id === id) ?? byOffset();
}

function scrollToSpot() {
  const element = list.spot && tileAt(list, list.spot);
  scrollTo(0, 0);
  if (element && (list.spot.offset > 0 || "top" in list.spot)) {
    scrollBy(0, topOf(element) - (list.spot.top ?? ROOM_FOR_HEADING));
    if (!("top" in list.spot)) scrollBy(0, -barBottom());
    list.spot = { ...list.spot, id: element.dataset.id };
  }
  note({ spot: list.spot });
  list.scrolledTo = scrollY;
}

function noteSpot() {
  const element = list?.begun && scrollY !== list.scrolledTo && tileInSight();
  if (!element) return;
  const { id, offset } = element.dataset;
  list.spot = { id, offset: Number(offset), top: topOf(element) };
  list.scrolledTo = scrollY;
  note({ spot: list.spot });
  showMonthAt(list.spot.offset);
}

/** Changes when a list made now would differ. */
function edition() {
  return `${collection.revision} ${here.words && collection.status.seen}`;
}

function showState() {
  $("list-title").textContent = list.title;
  $("list-summary").textContent = list.summary ?? "Looking…";
  $("nothing-listed").querySelector("h2").textContent = list.empty;
  $("nothing-listed").hidden = list.more || list.start > 0 || list.items.size > 0;
  $("refresh-list").hidden = here.view === "similar" || list.edition === edition();
  $("export").hidden = !list.table || list.items.size === 0;
  $("export").href = list.table ?? "";
  $("more").hidden = !list.more || !list.begun;
  $("earlier").hidden = list.start === 0 || !list.begun;
  if (list.begun || here.view !== "gallery") offerMonths(list.months);
  showMonthAt(list.spot?.offset ?? 0);
  alignFirstRow();
  nearEnds.disconnect(); // observing afresh reports a button that has stayed in sight
  for (const end of ["earlier", "more"]) nearEnds.observe($(end));
}

function listFor({ view, words, filter, likeness, settings, spot }) {
  const terms = { gallery: [words], duplicates: [], similar: [likeness, settings.features] }[view];
  const name = JSON.stringify([filter, terms]);
  const known = kept.get(view);
  const outdated = known?.items.size === 0 && known.edition !== edition();
  const reaches = () => !spot || isAt(known, spot) || tileAt(known, spot);
  if (known?.name === name && !outdated && reaches()) return known;
  const element = html("div", { class: view });
  const run = { element, items: new Map(), start: 0, end: 0, more: true, begun: false, spot };
  kept.set(view, { ...LISTINGS[view](here), ...run, name, edition: edition() });
  return kept.get(view);
}

function isAt({ spot }, other) {
  return JSON.stringify(spot) === JSON.stringify(other);
}

export function showList() {
  const { view, likeness, spot } = here;
  const [last, wanted] = [list, listFor(here)];
  const moved = spot && !isAt(wanted, spot);
  if (moved) wanted.spot = spot;
  list = wanted;
  if (list !== last) {
    $("entries").replaceChildren(list.element);
    $("list-example").replaceChildren(...(view === "similar" ? [picture(likeness)] : []));
    $("leave-list").hidden = view !== "similar";
    $("list").hidden = false;
    if (!document.activeElement.matches("#words, #jump")) {
      $("list-title").focus({ preventScroll: true });
    }
  }
  showState();
  if (list !== last || moved) scrollToSpot();
  if (list !== last && !list.begun) loadMore();
}

export function leaveList() {
  list = null;
  $("list").hidden = true;
}

export function listedItems() {
  return tilesOf(list).map((each) => list.items.get(each.dataset.id));
}

export function prepareLists() {
  $("more").onclick = loadMore;
  $("earlier").onclick = loadEarlier;
  $("leave-list").onclick = () => history.back();
  $("refresh-list").onclick = () => {
    kept.delete(here.view);
    note({ spot: null });
    showList();
  };
  $("jump").onchange = () => {
    const offset = Number($("jump").value);
    if (!here.spot) note({ spot: { offset: 0 } }); // for Back
    kept.delete("gallery"); // so that there are enough rows below it to scroll to
    go({ spot: { offset } });
  };
  let settling;
  addEventListener("scroll", () => {
    clearTimeout(settling);
    settling = setTimeout(noteSpot, SETTLE_MS);
  });
  // Either may lead elsewhere before a scroll has settled.
  for (const event of ["click", "keydown"]) addEventListener(event, noteSpot, true);
  addEventListener("resize", alignFirstRow);
}
