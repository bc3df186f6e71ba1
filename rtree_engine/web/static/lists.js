// The views that scroll: the gallery, groups of near-duplicates, and "more like this".

import { call } from "./api.js";
import { collection, noun } from "./collection.js";
import { $, counted, html } from "./dom.js";
import { here } from "./journey.js";
import { attempt } from "./page.js";
import { exampleField } from "./rounds.js";
import { caption, dateText, nameOf, picture, shortName, sizeText, tile } from "./tiles.js";
import { copiesMark, listenForItemKeys, openItem } from "./viewer.js";

const STEP = 60;
const MOST_SIMILAR = 480;

// A list's `load(offset)` gives {sections, more, summary}. A section is {title, items}, and
// continues the one before it if it has the same `key`.

function gallery({ words, filter }) {
  const month = ({ taken }) => (taken ? dateText(taken, { month: "long" }) : "No date");
  const section = (item) => {
    const title = words ? "" : month(item);
    return { key: title, title, items: [item] };
  };
  return {
    title: words ? "Best matches" : "Gallery",
    empty: words ? "Nothing matches those words" : "No pictures to show",
    async load(offset) {
      const query = new URLSearchParams({ words, ...filter, offset, k: STEP });
      const { total, results } = await call("GET", `gallery?${query}`);
      const summary = counted(total, "picture") + (words ? "" : ", newest first");
      return { sections: results.map(section), more: offset + STEP < total, summary };
    },
  };
}

function duplicates({ filter }) {
  const section = ({ total, items }) => ({
    key: items[0].id,
    title: items.length < total ? `${items.length} of ${total} alike` : `${total} alike`,
    items,
  });
  return {
    title: "Near-duplicates",
    empty: "No near-duplicates",
    async load(offset) {
      const query = new URLSearchParams({ ...filter, offset, k: STEP });
      const { total, groups } = await call("GET", `duplicates?${query}`);
      const summary = `${counted(total, "group")}. Nothing here changes or deletes a file.`;
      return { sections: groups.map(section), more: offset + STEP < total, summary };
    },
  };
}

function similar({ likeness, filter, settings: { features } }) {
  return {
    title: "More like this",
    empty: `There is no other ${noun()}`,
    async load(offset) {
      const k = offset + STEP;
      const request = { ...exampleField(likeness), ...filter, features, k, distinct: true };
      const { results } = await call("POST", "similar", request);
      const sections = [{ key: "", items: results.slice(offset) }];
      const more = results.length === k && k < MOST_SIMILAR;
      return { sections, more, summary: nameOf(likeness) };
    },
  };
}

const LISTS = { gallery, duplicates, similar };
const kept = new Map(); // each view's latest list, so that Back finds it as it was left
let list = null;

function itemTile(item) {
  const text = caption(shortName(item), { after: [copiesMark(item)] });
  const folder = html("p", { class: "ending", title: item.folder }, html("bdi", {}, item.folder));
  const facts = item.folder && html("div", { class: "facts" }, folder, sizeText(item));
  const element = tile(item, () => openItem(item), text, facts);
  element.querySelector("img")?.setAttribute("loading", "lazy");
  Object.assign(element.querySelector(".face").dataset, { key: "v", local: "" });
  return listenForItemKeys(element, item);
}

function append(to, { key, title, items }) {
  const fresh = items.filter((item) => !to.items.has(item.id)); // pages shift while indexing
  if (!fresh.length) return;
  if (to.lastKey !== key) {
    to.lastKey = key;
    const heading = title && html("h2", {}, title);
    to.element.append(html("section", {}, heading, html("div", { class: "grid" })));
  }
  for (const item of fresh) to.items.set(item.id, item);
  to.element.lastChild.lastChild.append(...fresh.map(itemTile));
}

function loadMore() {
  const mine = list;
  if (!mine?.more || mine.loading) return;
  attempt(document.querySelector("main"), async () => {
    mine.loading = true;
    const page = await mine.load(mine.offset).finally(() => (mine.loading = false));
    Object.assign(mine, { offset: mine.offset + STEP, more: page.more, summary: page.summary });
    for (const section of page.sections) append(mine, section);
    if (mine === list) showState();
  });
}

const nearEnd = new IntersectionObserver((entries) => entries.at(-1).isIntersecting && loadMore(), {
  rootMargin: "800px",
});

function showState() {
  $("list-title").textContent = list.title;
  $("list-summary").textContent = list.summary ?? "Looking…";
  $("nothing-listed").querySelector("h2").textContent = list.empty;
  $("nothing-listed").hidden = list.more || list.items.size > 0;
  $("refresh-list").hidden = here.view === "similar" || list.revision === collection.revision;
  $("more").hidden = !list.more || list.offset === 0;
  nearEnd.disconnect(); // observing afresh reports a button that has stayed in sight
  nearEnd.observe($("more"));
}

export function showList() {
  const { view, words, filter, likeness, settings } = here;
  const terms = { gallery: [words], duplicates: [], similar: [likeness, settings.features] }[view];
  const name = JSON.stringify([filter, terms]);
  const known = kept.get(view);
  const outdated = known?.items.size === 0 && known.revision !== collection.revision;
  if (known?.name !== name || outdated) {
    const element = html("div", { class: view });
    const state = { name, element, items: new Map(), offset: 0, more: true, scroll: 0 };
    kept.set(view, { ...LISTS[view](here), ...state, revision: collection.revision });
  }
  if (list !== kept.get(view)) {
    leaveList();
    list = kept.get(view);
    $("entries").replaceChildren(list.element);
    $("list-example").replaceChildren(...(view === "similar" ? [picture(likeness)] : []));
    $("leave-list").hidden = view !== "similar";
    $("list").hidden = false;
    if (document.activeElement !== $("words")) $("list-title").focus({ preventScroll: true });
    scrollTo(0, list.scroll);
    if (list.offset === 0) loadMore();
  }
  showState();
}

export function leaveList() {
  if (list) list.scroll = scrollY;
  list = null;
  $("list").hidden = true;
}

export function listedItems() {
  return [...list.items.values()];
}

export function prepareLists() {
  $("more").onclick = loadMore;
  $("leave-list").onclick = () => history.back();
  $("refresh-list").onclick = () => {
    kept.delete(here.view);
    showList();
  };
}
