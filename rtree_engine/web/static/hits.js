// The matches to an outline, and which of them the user has marked as right.

import { $, counted, html, svg } from "./dom.js";
import { pathOf } from "./sketch.js";
import { caption, markTile, tickBox, tile, tileButton } from "./tiles.js";

const marked = new Map(); // tile to hit

export function markedOutlines() {
  return [...marked.values()].map((hit) => hit.outline);
}

function showMarks() {
  $("refine").disabled = marked.size === 0;
  $("refine-label").textContent = marked.size ? `Refine with ${marked.size}` : "Refine";
}

function hitTile(hit, { markable, trace }) {
  const toggle = () => {
    if (!marked.delete(element)) marked.set(element, hit);
    markTile(element, marked.has(element));
    showMarks();
  };
  const again = { label: "Search with this outline", symbol: "search", key: "t" };
  const text = caption(hit.name, { after: [tileButton(again, () => trace(hit))] });
  const element = markable
    ? tile(hit, toggle, tickBox("Mark as right", toggle), text)
    : tile(hit, () => trace(hit), text);
  const frame = { viewBox: `0 0 ${hit.width} ${hit.height}`, "aria-hidden": true };
  const line = (kind) => svg("path", { class: kind, d: pathOf(hit.outline) });
  const picture = element.querySelector(".picture");
  picture.append(svg("svg", frame, line("outline halo"), line("outline")));
  if (hit.weak) {
    element.classList.add("weak");
    element.querySelector(".face").ariaLabel += ", a weak match";
    picture.append(html("span", { class: "mark" }, "Weak"));
  }
  return element;
}

/** Show `hits`. With `extend`, they continue the list on screen, whose marks are kept. */
export function showHits(hits, options) {
  const hadFocus = document.activeElement.closest("#findings");
  if (!options.extend) {
    marked.clear();
    $("hits").replaceChildren();
  }
  const tiles = hits.slice($("hits").children.length).map((hit) => hitTile(hit, options));
  $("hits").append(...tiles);
  $("no-hits").hidden = hits.length > 0;
  const weak = hits.filter((hit) => hit.weak).length;
  $("announcement").textContent = `${counted(hits.length, "matching object")}, ${weak} weak`;
  showMarks();
  if (hadFocus) tiles[0]?.querySelector(".face").focus({ preventScroll: !options.extend });
}

export function explainNoHits(title, text) {
  $("no-hits").querySelector("h2").textContent = title;
  $("no-hits").querySelector("p").textContent = text;
}
