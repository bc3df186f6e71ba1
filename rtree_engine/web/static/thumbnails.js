// The thumbnails of the last few screens, each screen's fetched in one request.

import { call, pictureUrl } from "./api.js";
import { html } from "./dom.js";

const MOST_HELD = 300;

const held = new Map(); // id to data URL, the oldest first

export function thumbnailUrl(id) {
  return held.get(id) ?? pictureUrl(id);
}

/** Resolves once all have loaded or failed. Those not made yet are asked for one by one. */
export async function fetchThumbnails(ids) {
  if (!ids.length) return;
  const { thumbnails = {} } = await call("POST", "thumbnails", { ids }).catch(() => ({}));
  for (const id of ids) {
    held.delete(id);
    if (thumbnails[id]) held.set(id, thumbnails[id]);
  }
  for (const id of [...held.keys()].slice(0, -MOST_HELD)) held.delete(id);
  const arrival = (id) =>
    new Promise((done) => html("img", { src: thumbnailUrl(id), load: done, error: done }));
  await Promise.all(ids.map(arrival));
}
