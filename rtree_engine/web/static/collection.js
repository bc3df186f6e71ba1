// What the server says of the collection, kept fresh: its size, and how indexing is going.

import { call } from "./api.js";
import { $, counted, html, sentence } from "./dom.js";
import { showLeftOut } from "./left-out.js";
import { showCollection } from "./page.js";
import { bytesText, usePictures } from "./tiles.js";

const BUSY_MS = 1000;
const IDLE_MS = 5000;

export let collection = null;

export function noun() {
  return collection.has_pictures ? "picture" : "item";
}

const figure = (count) => count.toLocaleString("en");

function summary({ items, status: { indexing, done = 0, total } }) {
  const size = counted(items, noun());
  if (!indexing) return size;
  if (!total) return items ? `${size}, looking for more` : "Looking for pictures";
  return `Indexing: ${figure(done)} of ${figure(total)}`;
}

/** How far the model has got, as a sentence and a share; nothing once it has seen them all. */
function sight({ items, status: { download, seen } }) {
  if (download) {
    const { done, total } = download;
    const amount = total ? `: ${bytesText(done)} of ${bytesText(total)}` : "";
    return [`Downloading the model that lets words see your photos${amount}`, done / total];
  }
  if (seen === undefined || seen >= items) return [];
  return [`Words can see ${figure(seen)} of ${counted(items, "photo")} so far`, seen / items];
}

/** Show a sentence in a banner, with what is between backticks as code. */
function announce(banner, message = "") {
  banner.hidden = !message;
  if (!message || banner.dataset.message === message) return;
  banner.dataset.message = message;
  const parts = sentence(message).split("`");
  const nodes = parts.map((part, at) => (at % 2 ? html("code", {}, part) : part));
  banner.querySelector("p").replaceChildren(...nodes);
}

function showStatus({ indexing, done = 0, total, hint, problem }) {
  $("indexing").hidden = !indexing;
  if (total) $("indexing").value = done / total;
  else $("indexing").removeAttribute("value");
  const [text, share] = sight(collection);
  $("sight").hidden = !text;
  $("sight-text").textContent = text ?? "";
  $("sight-progress").value = share || 0;
  announce($("trouble"), problem);
  announce($("hint"), document.cookie.includes("rtree-hint=seen") ? "" : hint);
}

export async function readCollection() {
  collection = await call("GET", "collection");
  usePictures(collection.has_pictures);
  showCollection(collection.name, summary(collection));
  showStatus(collection.status);
  showLeftOut(collection.status);
}

/** Ask again from time to time, and call `changed` when the answer differs. */
export function watchCollection(changed) {
  const look = async () => {
    const before = JSON.stringify(collection);
    if (!document.hidden) await readCollection().catch(() => {}); // the next step will say so
    if (JSON.stringify(collection) !== before) changed();
    wait();
  };
  const wait = () => {
    const { indexing, embedding, download } = collection.status;
    setTimeout(look, indexing || embedding || download ? BUSY_MS : IDLE_MS);
  };
  wait();
  $("dismiss-hint").onclick = () => {
    document.cookie = "rtree-hint=seen; SameSite=Strict";
    $("hint").hidden = true;
  };
}
