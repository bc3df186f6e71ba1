// One picture, large: what is known of it, its neighbours in time, and the ways on from it.

import { call, pictureUrl } from "./api.js";
import { collection, noun } from "./collection.js";
import { $, counted, html, openDialog } from "./dom.js";
import { amend, go, here } from "./journey.js";
import { attempt, shortcut } from "./page.js";
import { goOnFrom, revise } from "./rounds.js";
import { dateText, nameOf, picture, shortName, sizeText } from "./tiles.js";
import { allowZoom, prepareZoom, resetZoom } from "./zoom.js";

const LARGE = 1280; // pixels a side
const DATE_LABELS = { file: "File’s date", name: "Date in its name" };

let opened = null; // the id on show

/** Open `item`. With the verdict "found", the user says that it is the one they were after. */
export function openItem(item, verdict = null) {
  if (here.viewer) amend({ viewer: { item, verdict } });
  else go({ viewer: { item, verdict } });
}

function showMoreLike(item) {
  go({ view: "similar", likeness: item });
}

/** Let F and M act on the tile that has the focus. */
export function listenForItemKeys(element, item) {
  element.addEventListener("keydown", (event) => {
    const act = { f: () => openItem(item, "found"), m: () => showMoreLike(item) }[shortcut(event)];
    if (!act || event.repeat) return;
    event.preventDefault();
    act();
  });
  return element;
}

export function copiesMark({ copies }) {
  const title = `${copies + 1} files hold this picture`;
  return copies > 0 && html("span", { class: "copies", title }, `×${copies + 1}`);
}

/** The thumbnail at once, and over it the large picture when that has come. */
function showPicture(item) {
  const frame = picture(item);
  resetZoom();
  if (collection.has_pictures) {
    const load = () => frame.querySelector(".full") || frame.replaceChildren(large);
    const src = pictureUrl(item.id, "large");
    const large = html("img", { src, alt: shortName(item), draggable: false, load });
  }
  $("stage").replaceChildren(frame);
}

/** A server with no token sends nothing larger than the large picture. */
function offerZoom(item, { width, height }) {
  const frame = $("stage").firstChild;
  const excess = Math.max(width, height) / LARGE;
  const shrink = collection.originals ? 1 : Math.max(1, excess);
  const sharpen = async () => {
    if (!collection.originals || excess <= 1) return;
    const src = pictureUrl(item.id, "full");
    const full = html("img", { src, class: "full", alt: shortName(item), draggable: false });
    await full.decode().catch(() => {}); // browsers refuse this for a huge picture, yet draw it
    if (!full.naturalWidth) throw new Error("the picture could not be loaded at its full size");
    frame.replaceChildren(full);
  };
  const size = { width: width / shrink, height: height / shrink };
  allowZoom(size, () => attempt($("viewer"), sharpen));
}

function showFacts(facts) {
  const rows = Object.entries(facts).filter(([, value]) => value);
  const row = ([name, value]) => [html("dt", { class: "label" }, name), html("dd", {}, value)];
  $("facts").replaceChildren(...rows.flatMap(row));
}

function link(text, title, click) {
  return html("button", { class: "link", title, click }, html("bdi", {}, text));
}

function browse(filter) {
  revise({ view: "gallery", words: "", filter });
}

function factsOf(details) {
  const { taken, folder, copies } = details;
  const day = taken?.slice(0, 10);
  const timeOfDay = !taken?.endsWith("T00:00:00"); // as when only the day is known
  const when = taken && dateText(taken, { day: "numeric", month: "short", timeOfDay });
  const copy = (item) => link(`${item.folder}/${shortName(item)}`, "Open", () => openItem(item));
  return {
    [DATE_LABELS[details.date_source] ?? (details.date_source ? "Taken" : "Date")]:
      taken && link(when, "Browse that day", () => browse({ since: day, until: day })),
    Folder: folder && link(folder, "Browse this folder", () => browse({ folder })),
    Camera: details.camera,
    Caption: details.caption && html("bdi", {}, details.caption),
    Size: sizeText(details),
    File: !details.bytes && "Out of reach: moved, deleted, or on a drive that is not there",
    Copies: copies.length > 0 && html("div", {}, ...copies.map(copy)),
  };
}

function showAround(item, { before, after }) {
  const step = (other) => {
    const name = shortName(other);
    const attributes = { title: name, "aria-label": name, "aria-current": other === item };
    return html("button", { ...attributes, click: () => openItem(other) }, picture(other));
  };
  const hadFocus = $("around").contains(document.activeElement);
  const label = html("span", { class: "label" }, "Just before and after");
  const strip = html("div", {}, ...[...before, item, ...after].map(step));
  $("around").replaceChildren(...(before.length + after.length ? [label, strip] : []));
  const current = strip.querySelector('[aria-current="true"]');
  strip.scrollLeft = current.offsetLeft - (strip.clientWidth - current.clientWidth) / 2;
  if (hadFocus) current.focus({ preventScroll: true });
}

async function copyPath(path) {
  try {
    await navigator.clipboard.writeText(path);
    $("copy-label").textContent = "Copied";
  } catch {
    // Browsers keep the clipboard from a page that another machine serves over plain HTTP.
    const field = html("input", { readonly: "", value: path, "aria-label": "Path" });
    $("copy-path").after(field);
    field.select();
    if (document.execCommand("copy")) $("copy-label").textContent = "Copied";
  }
}

function showFile(item, details) {
  $("file-actions").hidden = false;
  $("file-actions").querySelector("input")?.remove();
  $("download").href = `api/pictures/${item.id}/original`;
  $("download-raw").href = `api/pictures/${item.id}/original?file=raw`;
  $("download").hidden = !(collection.originals && details.bytes);
  $("download-raw").hidden = !(collection.originals && details.has_raw);
  $("no-originals").hidden = collection.originals;
  $("copy-label").textContent = "Copy the path";
  $("copy-path").onclick = () => copyPath(details.path);
}

function stepThrough(item, items) {
  const at = items.findIndex((other) => other.id === item.id);
  for (const [id, step] of Object.entries({ "viewer-previous": -1, "viewer-next": 1 })) {
    const other = at >= 0 && items[at + step];
    if (!other && document.activeElement === $(id)) $("close-viewer").focus();
    $(id).disabled = !other;
    $(id).onclick = () => openItem(other);
  }
}

function showItem(item, siblings) {
  const internals = { Id: here.settings.internals && item.id };
  $("viewer-name").textContent = collection.has_pictures ? shortName(item) : nameOf(item);
  $("file-actions").hidden = true;
  showPicture(item);
  showFacts(internals);
  stepThrough(item, siblings);
  if (!collection.has_pictures) return;
  attempt($("viewer"), async () => {
    const details = await call("GET", `pictures/${item.id}/details`);
    if (opened !== item.id) return;
    showFacts({ ...factsOf(details), ...internals });
    showAround(item, details);
    showFile(item, details);
    if (details.width) offerZoom(item, details);
    if (!siblings.some(({ id }) => id === item.id)) {
      stepThrough(item, [...details.before, item, ...details.after]);
    }
  });
}

function showVerdict({ item, verdict }, { view, target, past }) {
  const searching = view === "find";
  const missed = Boolean(verdict && target && target.id !== item.id);
  const found = Boolean(verdict) && !missed;
  const earlier = past.findIndex(({ screen }) => screen.shown.some(({ id }) => id === item.id));
  const rounds = counted(earlier + 1 || past.length + 1, "round");
  const effort = searching ? `Found in ${rounds}.` : "Found.";
  const message = missed ? "That is not the target, but it may be close." : effort;
  const hadFocus = document.activeElement === $("this-is-it");
  $("verdict").textContent = verdict ? message : "";
  $("verdict").classList.toggle("missed", missed);
  $("this-is-it").hidden = Boolean(verdict) || !(searching || target);
  $("viewer-restart").hidden = !found;
  $("download").classList.toggle("primary", found);
  $("go-on").classList.toggle("primary", missed);
  $("go-on").textContent = searching
    ? `${found ? "Not it after all? Go" : "Not it, but go"} on from here`
    : `Search from this ${noun()}`;
  if (missed) $("go-on").focus({ preventScroll: true });
  else if (found && hadFocus) $("close-viewer").focus({ preventScroll: true });
}

/** Open, change or close the viewer to match the present place. Arrows go through `siblings`. */
export function showViewer(siblings) {
  const { viewer } = here;
  if (!viewer) {
    opened = null;
    $("around").replaceChildren();
    $("viewer").close();
    return;
  }
  if (!$("viewer").open) {
    openDialog($("viewer"));
    $("close-viewer").focus({ preventScroll: true });
  }
  if (opened !== viewer.item.id) {
    opened = viewer.item.id;
    showItem(viewer.item, siblings);
  }
  showVerdict(viewer, here);
}

export function prepareViewer() {
  prepareZoom((forward) => $(forward ? "viewer-next" : "viewer-previous").click());
  $("viewer").onclose = () => here.viewer && !$("viewer").open && history.back();
  $("this-is-it").onclick = () => openItem(here.viewer.item, "found");
  $("go-on").onclick = () => goOnFrom(here.viewer.item);
  $("more-like").onclick = () => showMoreLike(here.viewer.item);
}
