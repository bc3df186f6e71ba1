// Making and finding elements. Text only ever enters the page as text nodes and attributes.

import { OUTLINES } from "./icons.js";

const SVG = "http://www.w3.org/2000/svg";

export const $ = (id) => document.getElementById(id);

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name, value);
    else node.setAttribute(name, value);
  }
  node.append(...children.filter(Boolean));
  return node;
}

/** An element; an attribute whose value is a function listens to the event of that name. */
export function html(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS(SVG, tag), attributes, children);
}

export function icon(name) {
  const attributes = { class: "icon", viewBox: "0 0 20 20", "aria-hidden": true };
  return svg("svg", attributes, svg("path", { d: OUTLINES[name] }));
}

export function isVisible(element) {
  return element.getClientRects().length > 0;
}

export function counted(count, noun) {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}

/** One of the server's lower-case messages as a sentence. */
export function sentence(message) {
  return message[0].toUpperCase() + message.slice(1) + (/[.?!]$/.test(message) ? "" : ".");
}

/** The part of the page that the user can reach now. */
export function foreground() {
  return document.querySelector("dialog[open]") ?? document.body;
}

export function openDialog(dialog) {
  if (dialog.open) return;
  document.querySelector("dialog[open]")?.close();
  dialog.querySelector(".problem")?.replaceChildren();
  dialog.showModal();
}
