// One round of a search on screen: its tiles, the question, and the trail of answers.

import { collection, noun } from "./collection.js";
import { $, counted, html, icon, isVisible, sentence } from "./dom.js";
import { here } from "./journey.js";
import { answer, returnTo, undo } from "./rounds.js";
import { caption, markTile, picture, shortName, tickBox, tile, tileButton } from "./tiles.js";
import { copiesMark, listenForItemKeys, openItem } from "./viewer.js";

const PHONE = matchMedia("(max-width: 720px), (max-height: 480px)");
const GAP = 10;
const CAPTION = 30;
const CRAMPED = 100; // rather than make pictures narrower than this, the grid scrolls
const ROOMY = 170;

const ticked = new Map(); // tile to item
let drawn = null; // names the screen that the tiles are of

/** How many tiles to ask for, and the columns in which they come out largest. */
export function gridShape() {
  const k = here.settings.k ?? (PHONE.matches ? 12 : 24);
  return { k, columns: fit(k).columns };
}

function fit(count) {
  const scrolling = (width) => ({ columns: Math.max(2, Math.floor(width / ROOMY)), fits: false });
  if (PHONE.matches) return scrolling($("find").clientWidth);
  const width = $("find").clientWidth - $("rail").offsetWidth;
  const height = $("find").clientHeight;
  const options = Array.from({ length: count }, (_, at) => {
    const [columns, rows] = [at + 1, Math.ceil(count / (at + 1))];
    const size = Math.min(width / columns - GAP, ((height / rows - GAP - CAPTION) * 4) / 3);
    return { columns, size, merit: count % columns ? size * 0.85 : size }; // full rows look better
  });
  const best = options.reduce((a, b) => (b.merit > a.merit ? b : a));
  return best.size >= CRAMPED ? { columns: best.columns, fits: true } : scrolling(width);
}

function layOut() {
  if (!here.screen || $("find").hidden) return;
  const count = Math.max(here.screen.shown.length, Math.min(here.screen.k, 8));
  const { columns, fits } = fit(count);
  $("find").style.setProperty("--columns", columns);
  $("shown").style.setProperty("--rows", Math.ceil(count / columns));
  $("shown").classList.toggle("fitted", fits);
}

function toggle(element, item) {
  if (!ticked.delete(element)) ticked.set(element, item);
  markTile(element, ticked.has(element));
  $("pick-selection").textContent = `Continue with ${counted(ticked.size, "pick")}`;
  $("pick-selection").hidden = $("clear-selection").hidden = ticked.size === 0;
  $("skip").hidden = $("undo").hidden = ticked.size > 0;
}

function untickAll() {
  for (const [element, item] of ticked) toggle(element, item);
}

function pick(items) {
  const target = items.find((item) => item.id === here.target?.id);
  if (target) openItem(target, "found");
  else answer(items);
}

const pickTicked = () => pick([...ticked.values()]);

function choiceTile(item, key, text) {
  const flip = () => toggle(element, item);
  const choose = () => (ticked.size ? pickTicked() : pick([item]));
  const click = (event) => {
    if (event.detail > 1 && !ticked.size) return; // the second half of a double click
    if (ticked.size || event.shiftKey || event.ctrlKey || event.metaKey) flip();
    else choose();
  };
  const open = tileButton({ label: "Open", key: "v" }, () => openItem(item));
  const proceed = html("button", { class: "button proceed", click: pickTicked }, "Continue");
  const parts = { before: tickBox("Tick", flip), after: [copiesMark(item), open, proceed] };
  const element = tile(item, click, caption(text, parts));
  const face = element.querySelector(".face");
  if (key) face.dataset.key = key;
  face.addEventListener("keydown", (event) => {
    if (event.key !== " " && event.key !== "Enter") return;
    event.preventDefault();
    if (!event.repeat) (event.key === " " ? flip : choose)();
  });
  face.addEventListener("keyup", (event) => event.preventDefault()); // Firefox clicks on this
  return listenForItemKeys(element, item);
}

function reference(id, label, element) {
  return html("div", { id }, html("h2", { class: "label" }, label), element);
}

/** What the user compares the new tiles with. */
function references({ screen, target, past }) {
  const tiles = [];
  if (target) {
    const element = html("div", { class: "tile", "data-id": target.id }, picture(target));
    tiles.push(reference("target", "Find this one", element));
  }
  const picked = screen.previous ?? past.findLast(({ picks }) => picks.length)?.picks[0];
  const last = picked && { ...picked, best: null };
  if (screen.previous) {
    const element = choiceTile(last, "0", shortName(last));
    tiles.push(reference("previous", "Still the closest? Pick it again", element));
  } else if (last) {
    const element = tile(last, () => openItem(last), caption(shortName(last)));
    tiles.push(reference("previous", "Your last pick", listenForItemKeys(element, last)));
  }
  return tiles;
}

function trailStep({ picks }, at) {
  const said = picks.length ? `you picked ${picks.map(shortName).join(", ")}` : "none was close";
  const label = `Go back to round ${at + 1}, where ${said}`;
  const attributes = { title: label, "aria-label": label, click: () => returnTo(at + 1) };
  const pictures = picks.slice(0, 3).map((item) => picture(item));
  const none = !picks.length && html("span", { class: "none" }, icon("close"));
  return html("li", {}, html("button", attributes, ...pictures, none));
}

function question({ settings, target }) {
  if (settings.kind === "category") return "Which is closest to the kind you want?";
  return `Which is closest to ${target ? "the target" : "the one you want"}?`;
}

function whyEmpty({ past, filter }) {
  if (collection.items === 0 && collection.status.indexing) {
    return ["The first pictures are on their way", "You can search them as soon as they arrive."];
  }
  if (collection.items === 0) {
    return [`There are no ${noun()}s here yet`, "They will appear as soon as they are indexed."];
  }
  if (past.length) return ["You have seen them all", "Go back a few rounds, or start again."];
  const narrowed = Object.keys(filter).length > 0;
  return ["Nothing to show", narrowed ? "No picture has that date and folder." : ""];
}

function showWords(place) {
  const { screen, past, settings } = place;
  const message = screen.shown.length > 0 && (screen.warning ?? screen.notice);
  $("question").textContent = question(place);
  $("message").textContent = message ? sentence(message) : "";
  $("message").classList.toggle("warning", Boolean(screen.warning));

  const seen = past.reduce((sum, round) => sum + round.screen.shown.length, screen.shown.length);
  const total = screen.total.toLocaleString("en");
  const figures = ["", `${Math.min(seen, screen.total).toLocaleString("en")} of ${total} seen`];
  if (settings.internals) figures.push(counted(screen.page_reads, "page read"));
  $("round").textContent = past.length + 1;
  $("seen").textContent = figures.join(" · ");

  const [title, text] = whyEmpty(place);
  $("nothing-shown").querySelector("h2").textContent = title;
  $("nothing-shown").querySelector("p").textContent = text;
}

function showTiles(place) {
  const focused = document.activeElement;
  const position = [...$("shown").children].indexOf(focused.closest(".tile"));
  const tiles = place.screen.shown.map((item, at) =>
    choiceTile(item, at < 9 && String(at + 1), shortName(item)),
  );
  untickAll();
  $("shown").replaceChildren(...tiles);
  $("references").replaceChildren(...references(place));
  $("trail").replaceChildren(...place.past.map(trailStep));
  $("shown").scrollTop = 0;
  $("trail").scrollTop = $("trail").scrollHeight;

  // Keep the keyboard where it was, when what held the focus has gone.
  if (focused === document.body || !isVisible(focused) || focused.disabled) {
    const face = tiles[Math.min(position, tiles.length - 1)]?.querySelector(".face");
    (face ?? $("question")).focus({ preventScroll: true });
  }
  if ($("question").getBoundingClientRect().top < 0) $("asking").scrollIntoView();
}

export function showBoard() {
  const { screen, past, undoable } = here;
  const empty = screen.shown.length === 0;
  $("shown").hidden = $("skip").disabled = empty;
  $("nothing-shown").hidden = !empty;
  $("rail").hidden = collection.items === 0;
  $("undo").disabled = !undoable && past.length === 0;
  layOut();
  showWords(here);
  const name = `${screen.token} ${screen.round}`;
  if (name !== drawn) showTiles(here);
  drawn = name;
}

/** Whether the user is in the middle of answering, so that the tiles must stay. */
export function isTicking() {
  return ticked.size > 0;
}

export function prepareBoard() {
  $("skip").onclick = () => answer([]);
  $("undo").onclick = undo;
  $("pick-selection").onclick = pickTicked;
  $("clear-selection").onclick = untickAll;
  new ResizeObserver(layOut).observe($("find"));
}
