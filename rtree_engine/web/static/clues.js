// What the user tells the search besides clicks: words, an example, a date and a folder.

import { call } from "./api.js";
import { collection, noun } from "./collection.js";
import { $, counted, foreground, html, icon } from "./dom.js";
import { periodText } from "./filters.js";
import { go, here } from "./journey.js";
import { attempt, shortcut } from "./page.js";
import { keepEarlierPicks, revise, startFrom } from "./rounds.js";
import { picture, shortName } from "./tiles.js";
import { acceptPictures } from "./upload.js";

let wordsShown = "";
let chipsShown = "";

function chip(text, changes, lead) {
  const label = `Remove ${text}`;
  const attributes = { title: label, "aria-label": label, click: () => revise(changes) };
  const name = html("span", { class: "ending" }, html("bdi", {}, text));
  return html("li", { class: "chip" }, lead, name, html("button", attributes, icon("close")));
}

function chips({ view, words, example, filter }) {
  const { folder, ...period } = filter;
  const dated = period.since || period.until;
  const worded = words && (view === "find" || view === "gallery");
  return [
    worded && chip(`“${words}”`, { words: "" }),
    example && view === "find" && chip(shortName(example), { example: null }, picture(example)),
    dated && chip(periodText(period), { filter: folder ? { folder } : {} }),
    folder && chip(folder, { filter: period }, icon("folder")),
  ].filter(Boolean);
}

/** `seen` is how many pictures words could see when they were tried. */
export function nothingFits(seen) {
  if (seen < collection.items) return "Nothing fits those words so far";
  if (collection.sees_words) return "Nothing fits those words";
  return "No name, caption, date or camera matches";
}

function remark({ view, words, example, screen }) {
  if (view !== "find" || !screen || !(words || example)) return "";
  if (screen.method && screen.method !== "bayes") return "This method goes by your picks alone.";
  if (!words) return "";
  if (!screen.matches) return `${nothingFits(screen.seen)}, but your picks can still find it.`;
  if (collection.sees_words) return "";
  return `${counted(screen.matches, noun())} ${screen.matches === 1 ? "matches" : "match"}.`;
}

function placeholder() {
  if (!collection.has_pictures) return "Words in its name";
  return collection.sees_words ? "Describe the picture" : "Name, date, camera";
}

export function showClues() {
  const { view, words, example, filter, setAside, screen } = here;
  if (words !== wordsShown) $("words").value = wordsShown = words;
  $("words").placeholder = placeholder();
  $("upload").hidden = !collection.max_upload_bytes;
  $("show-filters").hidden = !collection.has_pictures;

  const name = JSON.stringify([view, words, example, filter]);
  if (name !== chipsShown) $("chips").replaceChildren(...chips(here));
  chipsShown = name;
  $("context").hidden = $("chips").children.length === 0;
  $("remark").textContent = remark(here);

  const finding = view === "find";
  $("remark").classList.toggle("unmet", Boolean(words) && screen?.matches === 0);
  const more = words && finding ? collection.status.seen - screen?.seen : 0;
  $("search-again").hidden = !(more > 0);
  if (more > 0) $("search-again").textContent = `Search again, with ${counted(more, "more photo")}`;
  const listable = words ? collection.has_pictures && screen?.matches > 0 : Boolean(example);
  $("show-matches").hidden = !(finding && listable);
  $("show-matches").textContent = words ? "List the matches" : "List the most alike";
  $("keep-picks").hidden = !finding || setAside.length === 0;
  $("keep-picks").textContent = `Also use my ${counted(setAside.length, "earlier answer")}`;
}

function submitWords(event) {
  event.preventDefault();
  const words = $("words").value.trim();
  $("words").blur(); // frees the shortcut keys, and puts a phone's keyboard away
  if (words === here.words && here.view !== "duplicates" && here.view !== "similar") return;
  if (words) startFrom({ words, view: here.view === "gallery" ? "gallery" : "find" });
  else revise({ words });
}

function useUpload(file) {
  attempt(document.querySelector("main"), async () => {
    const { token } = await call("POST", "uploads", file);
    startFrom({ example: { upload: token, name: file.name } });
  });
}

export function prepareClues() {
  $("words-form").onsubmit = submitWords;
  $("search-again").onclick = () => revise({});
  $("keep-picks").onclick = keepEarlierPicks;
  $("show-matches").onclick = () =>
    go(here.words ? { view: "gallery" } : { view: "similar", likeness: here.example });
  acceptPictures($("upload"), () => collection.max_upload_bytes, useUpload);
  document.addEventListener("keydown", (event) => {
    if (shortcut(event) !== "/" || foreground() !== document.body) return;
    event.preventDefault();
    $("words").focus();
    $("words").select();
  });
}
