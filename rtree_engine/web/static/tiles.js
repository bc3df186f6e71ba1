// Items as tiles, and moving among them with the arrow keys.

import { uploadUrl } from "./api.js";
import { html, icon, isVisible } from "./dom.js";
import { shortcut } from "./page.js";
import { fetchThumbnails, thumbnailUrl } from "./thumbnails.js";

const PRELOAD_MS = 400;
const BADGES = { name: "This file name", example: "Best match", copy: "Best copy" };

let hasPictures = true;

/** Say whether the collection has pictures; without them, tiles carry names, or else ids. */
export function usePictures(available) {
  hasPictures = available;
  document.body.classList.toggle("nameplates", !available);
}

export function nameOf(item) {
  return item.name || `#${item.id}`;
}

/** A name without its folders, for where there is little room. */
export function shortName(item) {
  return (hasPictures && item.name.split("/").at(-1)) || nameOf(item);
}

/** An ISO date, or date and time, as it stands: photos carry local times with no zone. */
export function dateText(iso, { timeOfDay, ...parts }) {
  const time = timeOfDay && { hour: "numeric", minute: "2-digit" };
  const format = { year: "numeric", ...parts, ...time, timeZone: "UTC" };
  return new Date(iso.includes("T") ? `${iso}Z` : iso).toLocaleString(undefined, format);
}

export function bytesText(bytes) {
  if (bytes >= 1e9) return `${(bytes / 1e9).toFixed(1)} GB`;
  if (bytes >= 1e6) return `${(bytes / 1e6).toFixed(bytes >= 1e8 ? 0 : 1)} MB`;
  return `${Math.ceil(bytes / 1e3)} kB`;
}

export function sizeText({ width, height, bytes }) {
  return [width && `${width} × ${height}`, bytes && bytesText(bytes)].filter(Boolean).join(" · ");
}

function words(item, remark) {
  const name = html("bdi", {}, shortName(item));
  return html("span", { class: "words" }, name, remark && html("small", {}, remark));
}

/** Wait briefly for the items' pictures, so that a screen is drawn once and not piece by piece. */
export function preload(items) {
  const patience = new Promise((done) => setTimeout(done, PRELOAD_MS));
  return hasPictures && Promise.race([fetchThumbnails(items.map(({ id }) => id)), patience]);
}

export function picture(item) {
  const frame = html("span", { class: "picture" });
  if (hasPictures) {
    const error = () => frame.replaceChildren(words(item, "Picture unavailable"));
    const src = item.upload ? uploadUrl(item.upload) : thumbnailUrl(item.id);
    frame.append(html("img", { src, alt: "", draggable: false, error }));
  } else {
    frame.append(words(item));
  }
  return frame;
}

/** A caption's button. Its `key` works while the focus is in its tile. */
export function tileButton({ label, symbol, key }, click) {
  const attributes = {
    class: "button quiet",
    title: `${label} (${key.toUpperCase()})`,
    "aria-label": label,
    "data-key": key,
    "data-local": "",
    click,
  };
  return html("button", attributes, symbol ? icon(symbol) : label);
}

export function caption(text, { before, after = [] } = {}) {
  const name = html("span", { class: "name ending", title: text }, html("bdi", {}, text));
  return html("div", { class: "caption" }, before, name, ...after);
}

/** A tile whose face, the picture, is one large button. */
export function tile(item, click, ...parts) {
  const name = nameOf(item);
  const attributes = { class: "face", title: name, "aria-label": name, click };
  const face = html("button", attributes, picture(item));
  const badge = item.best && html("span", { class: "badge" }, BADGES[item.best]);
  return html("div", { class: "tile", "data-id": item.id }, face, badge, ...parts);
}

/** A tile's round tick. Keyboard users have Space on the face instead. */
export function tickBox(label, click) {
  const attributes = { class: "tick", title: label, "aria-label": label, tabindex: -1, click };
  return html("button", { ...attributes, "aria-pressed": false }, icon("check"));
}

export function markTile(element, marked) {
  element.classList.toggle("selected", marked);
  for (const button of element.querySelectorAll(".face, .tick")) {
    button.setAttribute("aria-pressed", marked);
  }
}

function neighbour(faces, from, key) {
  const at = faces.indexOf(from);
  if (key === "ArrowLeft") return faces[at - 1];
  if (key === "ArrowRight") return faces[at + 1];
  const here = from.getBoundingClientRect();
  const sign = key === "ArrowDown" ? 1 : -1;
  const beyond = faces
    .map((face) => ({ face, box: face.getBoundingClientRect() }))
    .filter(({ box }) => sign * (box.top - here.top) > here.height / 2);
  const away = ({ box }) => Math.hypot(box.left - here.left, box.top - here.top);
  return beyond.sort((a, b) => away(a) - away(b))[0]?.face;
}

function isEntry(face) {
  return face.closest(".grid") && face.getBoundingClientRect().bottom > 0;
}

/** Let arrows move the focus over the tiles of `grid`, and enter it from a heading or dialog. */
export function moveWithArrows(grid) {
  (grid.closest("dialog") ?? document).addEventListener("keydown", (event) => {
    const key = shortcut(event);
    if (!key?.startsWith("Arrow") || event.target.matches("input")) return;
    if (event.target.closest("dialog") !== grid.closest("dialog")) return;
    const faces = [...grid.querySelectorAll(".face")].filter(isVisible);
    const from = event.target.closest(".tile")?.querySelector(".face");
    const next = from ? neighbour(faces, from, key) : faces.find(isEntry);
    if (next) {
      event.preventDefault();
      next.focus();
    }
  });
}
