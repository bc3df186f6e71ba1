// What each view that scrolls lists: the gallery, near-duplicates, and "more like this".
//
// A listing's `load(offset, k)` gives {entries, more, summary}. An entry is {key, title, items},
// and shares a section with its neighbours of the same `key`. `locate(id)` gives an item's offset.

import { call } from "./api.js";
import { nothingFits } from "./clues.js";
import { collection, noun } from "./collection.js";
import { counted } from "./dom.js";
import { exampleField } from "./rounds.js";
import { dateText, nameOf } from "./tiles.js";

const MOST_SIMILAR = 480;

export function monthText(date) {
  return date ? dateText(date, { month: "long" }) : "No date";
}

function gallery({ words, filter }) {
  const ask = (more) =>
    call("GET", `gallery?${new URLSearchParams({ words, ...filter, ...more })}`);
  const entry = (item) => {
    const title = words ? "" : monthText(item.taken);
    return { key: title, title, items: [item] };
  };
  return {
    title: words ? "Best matches" : "Gallery",
    empty: words ? nothingFits(collection.status.seen) : "No pictures to show",
    locate: async (id) => (await ask({ locate: id, k: 1 })).position,
    async load(offset, k) {
      const { total, results, months } = await ask({ offset, k });
      const summary = counted(total, "picture") + (words ? "" : ", newest first");
      return { entries: results.map(entry), more: offset + k < total, summary, months };
    },
  };
}

function duplicates({ filter }) {
  const entry = ({ total, items }) => ({
    key: items[0].id,
    title: items.length < total ? `${items.length} of ${total} alike` : `${total} alike`,
    items,
  });
  return {
    title: "Near-duplicates",
    empty: "No near-duplicates",
    table: `api/duplicates.csv?${new URLSearchParams(filter)}`,
    async load(offset, k) {
      const query = new URLSearchParams({ ...filter, offset, k });
      const { total, groups } = await call("GET", `duplicates?${query}`);
      const summary = `${counted(total, "group")}. Nothing here changes or deletes a file.`;
      return { entries: groups.map(entry), more: offset + k < total, summary };
    },
  };
}

function similar({ likeness, filter, settings: { features } }) {
  const entry = (item, at) => ({ key: "", items: [at ? item : { ...item, best: "example" }] });
  return {
    title: "More like this",
    empty: `There is no other ${noun()}`,
    async load(offset, count) {
      const k = Math.min(offset + count, MOST_SIMILAR);
      const request = { ...exampleField(likeness), ...filter, features, k, distinct: true };
      const { results } = await call("POST", "similar", request);
      const more = results.length === k && k < MOST_SIMILAR;
      return { entries: results.map(entry).slice(offset), more, summary: nameOf(likeness) };
    },
  };
}

export const LISTINGS = { gallery, duplicates, similar };
