// What both pages do: the top bar, dialogs, shortcut keys, and showing what went wrong.

import { $, foreground, html, icon, isVisible, openDialog, sentence } from "./dom.js";

const TYPED_IN = "select, input:not([type=checkbox], [type=radio])";

export function showProblem(message, retry) {
  const place = foreground().querySelector(".problem") ?? document.querySelector(".problem");
  const dismiss = () => place.replaceChildren();
  const action = retry
    ? html("button", { class: "button", click: retry }, "Try again")
    : html("button", { class: "button", click: dismiss }, "Dismiss");
  const text = html("p", {}, sentence(message));
  place.replaceChildren(html("div", { class: "banner error" }, icon("alert"), text, action));
  place.scrollIntoView({ block: "nearest" });
}

/** Run `work` with `area` marked busy. A failure is shown, with a retry where one might help. */
export async function attempt(area, work) {
  foreground().querySelector(".problem")?.replaceChildren();
  area.setAttribute("aria-busy", true);
  try {
    await work();
  } catch (error) {
    const passing = error.status === 0 || error.status >= 500;
    showProblem(error.message, passing ? () => attempt(area, work) : null);
  } finally {
    area.setAttribute("aria-busy", false);
  }
}

export function isBusy(area) {
  return area.getAttribute("aria-busy") === "true";
}

export function showCollection(name, summary) {
  document.title = `${name} · rtree-engine`;
  $("collection-name").textContent = name;
  $("collection-size").textContent = summary;
}

/** The key of an event that the page may take as a shortcut, or null. */
export function shortcut(event) {
  const taken = event.defaultPrevented || event.ctrlKey || event.metaKey || event.altKey;
  if (taken || event.target.matches(TYPED_IN)) return null;
  return event.key.length === 1 ? event.key.toLowerCase() : event.key;
}

/** A key presses the button that names it in data-key; the one in the focused tile comes first. */
function pressButton(event) {
  const key = shortcut(event);
  if (!key || event.repeat) return;
  const tile = event.target.closest(".tile");
  const reachable = (button) =>
    button.dataset.key === key &&
    isVisible(button) &&
    (!("local" in button.dataset) || button.closest(".tile") === tile);
  const button = [...foreground().querySelectorAll("[data-key]")].find(reachable);
  if (button) {
    event.preventDefault();
    button.click();
  }
}

export function preparePage() {
  // The token is in a cookie by now, and an address is easily seen or shared.
  if (location.search) history.replaceState(history.state, "", location.pathname + location.hash);
  for (const element of document.querySelectorAll("[data-icon]")) {
    element.prepend(icon(element.dataset.icon));
  }
  for (const dialog of document.querySelectorAll("dialog")) {
    dialog.addEventListener("click", (event) => {
      const box = dialog.getBoundingClientRect();
      const outside =
        event.x < box.left || event.x > box.right || event.y < box.top || event.y > box.bottom;
      const onBackdrop = event.target === dialog && outside;
      if (onBackdrop || event.target.closest("[data-close]")) dialog.close();
    });
  }
  $("show-help").addEventListener("click", () => openDialog($("help")));
  document.addEventListener("keydown", pressButton);
}
