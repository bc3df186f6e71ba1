// The search page: shows whatever place the user is at, and asks for a screen when it lacks one.

import { gridShape, isTicking, prepareBoard, showBoard } from "./board.js";
import { prepareClues, showClues } from "./clues.js";
import { collection, readCollection, watchCollection } from "./collection.js";
import { $ } from "./dom.js";
import { prepareFilters } from "./filters.js";
import { amend, begin, go, here } from "./journey.js";
import { prepareLeftOut } from "./left-out.js";
import { leaveList, listedItems, prepareLists, showList } from "./lists.js";
import { attempt, preparePage, showProblem } from "./page.js";
import { choicesOf, drawScreen, release, releaseIfOutdated, restart } from "./rounds.js";
import { prepareSettings } from "./settings.js";
import { moveWithArrows } from "./tiles.js";
import { prepareViewer, showViewer } from "./viewer.js";

const main = document.querySelector("main");
let queue = Promise.resolve();

async function fetchScreen() {
  try {
    if (here.view === "find") await drawScreen(gridShape());
  } catch (error) {
    if (error.status !== 404 || !here.example) throw error;
    amend({ example: null });
    const explain = () => showProblem("the picture that you started from is no longer there");
    queue = queue.then(explain);
  }
}

function render() {
  const finding = here.view === "find";
  if (!here.viewer) showViewer(); // first, since closing it moves the focus
  if (finding) leaveList();
  $("find").hidden = !finding;
  $("views").hidden = !collection.has_pictures;
  for (const tab of $("views").children) {
    tab.setAttribute("aria-current", tab.dataset.view === here.view);
  }
  showClues();
  if (!finding) showList();
  else if (here.screen) showBoard();
  else queue = queue.then(() => attempt(main, fetchScreen));
  if (here.viewer) showViewer(finding ? choicesOf(here.screen) : listedItems());
}

/** A screen that ran out of pictures is filled up as more arrive. A full one stays still. */
function onCollectionChange() {
  const { screen, viewer } = here;
  const short = screen && screen.shown.length < screen.k && screen.revision !== collection.revision;
  releaseIfOutdated();
  if (short && !viewer && !isTicking()) amend({ screen: null });
  else render();
}

preparePage();
attempt(main, async () => {
  await readCollection();
  prepareBoard();
  prepareClues();
  prepareFilters();
  prepareLeftOut();
  prepareLists();
  prepareSettings();
  prepareViewer();
  moveWithArrows(main);
  for (const button of document.querySelectorAll("[data-restart]")) button.onclick = restart;
  for (const tab of $("views").children) {
    tab.onclick = () => tab.dataset.view !== here.view && go({ view: tab.dataset.view });
  }
  document.addEventListener("visibilitychange", release);
  begin(collection.key, render);
  watchCollection(onCollectionChange);
});
