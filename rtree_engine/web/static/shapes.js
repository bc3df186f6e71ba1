// The page that searches by outline: draw, look at the matches, mark the right ones, refine.

import { call, pictureUrl, uploadUrl } from "./api.js";
import { prepareChooser } from "./chooser.js";
import { $, counted, html, svg } from "./dom.js";
import { explainNoHits, markedOutlines, showHits } from "./hits.js";
import { attempt, isBusy, preparePage, showCollection } from "./page.js";
import { pathOf, Sketch } from "./sketch.js";
import { moveWithArrows } from "./tiles.js";
import { acceptPictures } from "./upload.js";

const STEP = 20;
const MOST = 500;
const POLL_MS = { indexing: 700, idle: 5000 };

const findings = $("findings");
const sketch = new Sketch(enableButtons, search);
let collection = null;
let source = null; // {id} or {upload} for the picture being traced
let query = null; // what the matches on screen answer
let matches = [];
let latest = 0;
let pollTimer;

function enableButtons() {
  $("find").disabled = $("clear").disabled = sketch.points.length === 0;
}

function notify(message, offerRefresh = false) {
  $("notice").hidden = !message;
  $("notice").querySelector("p").textContent = message;
  $("refresh").hidden = !offerRefresh;
}

function isIndexing() {
  return collection?.pending > 0 && !collection.indexing_error;
}

/** What the matches lack, if anything, and what to do about it. */
function verdict() {
  if (matches.length === 0) return "";
  const good = matches.filter((hit) => !hit.weak);
  const sawAllGood = matches.length < query.k || matches.at(-1).weak;
  const lacks = [];
  if (good.length === 0) lacks.push("Found nothing like this outline: these matches are all weak.");
  if (source?.id && !good.some((hit) => hit.id === source.id) && sawAllGood) {
    lacks.push("What you traced is not yet an object of its picture.");
  }
  if (lacks.length && isIndexing()) {
    lacks.push("The pictures are still being indexed.");
  } else if (lacks.length && !collection.readonly) {
    lacks.push(`“Index this shape” ${source ? "keeps it, and finds its copies" : "looks for it"}.`);
  }
  return lacks.join(" ");
}

function explain() {
  const [banner, text] = [$("verdict"), verdict()];
  banner.hidden = !text;
  if (banner.textContent !== text) banner.firstChild.textContent = text; // or it is read out again
  if (collection.items === 0) {
    explainNoHits("No pictures yet", "Add some with the rtree-engine shapes command.");
  } else if (!query) {
    explainNoHits("Nothing drawn yet", "Sketch a shape, trace one, or start from a known one.");
  } else if (isIndexing()) {
    explainNoHits("No matches yet", "The pictures are still being indexed.");
  } else {
    explainNoHits("Found nothing", "No object is indexed. “Index this shape” looks for yours.");
  }
}

async function fetchHits(wanted, extend = false) {
  const request = ++latest;
  const { results } = wanted ? await call("POST", "shapes/query", wanted) : { results: [] };
  if (request !== latest) return;
  query = wanted;
  matches = results;
  showHits(results, { extend, markable: !collection.readonly, trace });
  explain();
  $("more-hits").hidden = !query || results.length < query.k || query.k >= MOST;
  $("teaching").hidden = !query || collection.readonly;
}

function search() {
  notify("");
  const colour = $("colour").checked ? source : null;
  const wanted = { outline: [...sketch.points], k: STEP, ...colour };
  attempt(findings, async () => {
    await fetchHits(wanted);
    const { top } = findings.getBoundingClientRect();
    if (top > innerHeight / 2) findings.scrollIntoView({ behavior: "smooth" });
  });
}

function clear() {
  notify("");
  sketch.setOutline([]);
  attempt(findings, () => fetchHits(null));
}

function drawOn(button, picture, backdrop) {
  source = picture;
  sketch.setBackdrop(backdrop);
  $("sketch").classList.toggle("tracing", Boolean(backdrop));
  for (const id of ["blank", "browse", "upload"]) $(id).setAttribute("aria-pressed", id === button);
  $("colour-field").hidden = !source;
  clear();
}

function drawOnBlank() {
  drawOn("blank", null, null);
}

function drawOnItem({ id, width, height }) {
  drawOn("browse", { id }, { url: pictureUrl(id, "large"), width, height });
}

function drawOnUpload(file) {
  attempt(findings, async () => {
    const { token, width, height } = await call("POST", "uploads", file);
    drawOn("upload", { upload: token }, { url: uploadUrl(token), width, height });
  });
}

function trace(hit) {
  drawOnItem(hit);
  sketch.setOutline(hit.outline);
  search();
}

/** Change what the index looks for, then show the same query's new answer. */
function teach(route, body, message) {
  if (isBusy(findings)) return; // a second click would teach the same lesson twice
  attempt(findings, async () => {
    await call("POST", route, { ...body, ...source });
    await Promise.all([fetchHits(query), showPrototypes()]);
    notify(message);
    await showProgress(true);
  });
}

function refine() {
  const relevant = markedOutlines();
  const message = `Learnt from ${counted(relevant.length, "outline")}.`;
  teach("shapes/refine", { outline: query.outline, relevant }, message);
}

function addPrototype() {
  teach("shapes/prototypes", { outline: query.outline }, "The index now looks for this shape too.");
}

async function showPrototypes() {
  const { results } = await call("GET", "shapes/prototypes");
  const buttons = results.map(({ outline }, at) => {
    const click = () => {
      drawOnBlank();
      sketch.setCentredOutline(outline);
      search();
    };
    const path = svg("path", { class: "outline", d: pathOf(outline) });
    const attributes = { class: "button", "aria-label": `Search for shape ${at + 1}`, click };
    return html("button", attributes, svg("svg", { viewBox: "-1.1 -1.1 2.2 2.2" }, path));
  });
  $("prototypes").replaceChildren(...buttons);
}

async function showProgress(wasIndexing = isIndexing()) {
  clearTimeout(pollTimer);
  try {
    collection = await call("GET", "collection");
  } finally {
    const poll = () => showProgress().catch(() => {}); // the user's next action reports it
    pollTimer = setTimeout(poll, isIndexing() ? POLL_MS.indexing : POLL_MS.idle);
  }
  const { name, items, objects, pending, readonly, indexing_error: error } = collection;
  showCollection(name, `${counted(items, "picture")} · ${counted(objects, "object")}`);
  $("indexing").hidden = !pending;
  const left = counted(pending, "picture");
  const halted = readonly || error;
  $("indexing-text").textContent = halted ? `${left} not indexed` : `Indexing: ${left} left`;
  $("indexing-error").hidden = !error;
  $("indexing-cause").textContent = error;
  Object.assign($("indexing-bar"), { max: Math.max(items, 1), value: items - pending });
  explain();
  // Matches are not replaced under someone who may be marking them.
  if (wasIndexing && !pending && query) {
    if ($("hits").children.length === 0) await fetchHits(query);
    else notify("Indexing has finished, so there may be better matches.", true);
  }
}

function listen() {
  prepareChooser($("browse"), drawOnItem);
  acceptPictures($("upload"), () => collection.max_upload_bytes, drawOnUpload);
  moveWithArrows($("hits"));
  $("blank").onclick = drawOnBlank;
  $("find").onclick = () => sketch.finish();
  $("clear").onclick = clear;
  $("colour").onchange = () => query && search();
  $("refine").onclick = refine;
  $("add-prototype").onclick = addPrototype;
  $("refresh").onclick = () => {
    attempt(findings, () => fetchHits(query).then(() => notify("")));
  };
  $("more-hits").onclick = () => {
    attempt(findings, () => fetchHits({ ...query, k: query.k + STEP }, true));
  };
  $("findings-advice").textContent = collection.readonly
    ? "The index is read-only, so it cannot learn from your marks."
    : "Mark the ones that are right, then refine.";
}

preparePage();
attempt(findings, async () => {
  await Promise.all([showProgress(), showPrototypes()]);
  listen();
  drawOnBlank();
});
