// The steps of a search, and getting the screen that follows from them.

import { call } from "./api.js";
import { collection } from "./collection.js";
import { amend, go, here } from "./journey.js";
import { preload } from "./tiles.js";

const MOST_REPLAYED = 200;
const NO_ROUNDS = { past: [], setAside: [], screen: null };

let live = null; // the search that the server holds for this tab: {screen, request, seen}

const idsOf = (items) => items.map((item) => item.id);

export function choicesOf(screen) {
  return screen ? [...screen.shown, screen.previous].filter(Boolean) : [];
}

/** Answer the screen. No picks means that none is close. */
export function answer(picks) {
  if (!here.screen) return; // the screen that was clicked is about to be replaced
  const past = [...here.past, { screen: here.screen, picks }];
  go({ view: "find", past, setAside: [], screen: null });
}

export function returnTo(round) {
  go({ past: here.past.slice(0, round - 1), screen: here.past[round - 1].screen });
}

export function undo() {
  if (here.undoable) history.back();
  else amend({ past: here.past.slice(0, -1), screen: here.past.at(-1).screen });
}

export function restart() {
  go({ view: "find", words: "", example: null, target: null, ...NO_ROUNDS });
}

/** Start afresh from other words or another example; `keepEarlierPicks` brings the rest back. */
export function startFrom(changes) {
  const setAside = here.past.length ? here.past : here.setAside;
  go({ view: "find", ...NO_ROUNDS, setAside, ...changes });
}

export function keepEarlierPicks() {
  go({ past: here.setAside, setAside: [], screen: null });
}

/** Draw this round again under other terms. The answers so far still count. */
export function revise(changes) {
  go({ screen: null, ...changes });
}

export function goOnFrom(item) {
  const offered = here.view === "find" && idsOf(choicesOf(here.screen)).includes(item.id);
  if (offered) answer([item]);
  else startFrom({ example: item, words: "" });
}

export function exampleField(example) {
  return example?.upload ? { upload: example.upload } : { id: example?.id };
}

function requestFor({ words, example, filter, settings }, k) {
  const { kind, method, features } = settings;
  // With other methods, or among pictures, the warning is no likelier after a slip than without.
  const warnings = !collection.has_pictures && ["lnm", "ndc"].includes(method);
  const clues = { words, ...exampleField(example), ...filter };
  return { kind, method, features, k, warnings, distinct: true, ...clues };
}

/** Let the server drop its search, whose snapshot keeps a growing index from reusing space. */
export function release() {
  if (live) call("DELETE", `searches/${live.screen.token}`).catch(() => {}); // it expires anyway
  live = null;
}

/** A category search stays, since a new one would have to cluster the collection again. */
export function releaseIfOutdated() {
  if (live?.screen.kind === "target" && live.screen.revision < collection.revision) release();
}

/** The next screen from the live search, or null if that is no longer where the user is. */
async function advance({ past }, request) {
  releaseIfOutdated();
  const { screen, picks } = past.at(-1) ?? {};
  const inStep = live && screen?.token === live.screen.token && screen.round === live.screen.round;
  if (!inStep || live.request !== JSON.stringify(request)) return null;
  const [action, fields] = picks.length ? ["pick", { ids: idsOf(picks) }] : ["skip", {}];
  const route = `searches/${screen.token}/${action}`;
  try {
    const next = await call("POST", route, { ...fields, round: screen.round });
    if (live) live.screen = next;
    return next;
  } catch (error) {
    if (error.status === 404 || error.status === 409) return null;
    throw error;
  }
}

async function replay({ past, settings, target }, request, columns) {
  const history = past.slice(-MOST_REPLAYED).map(({ screen, picks }) => ({
    shown: idsOf(screen.shown),
    picks: idsOf(picks),
  }));
  const practice = Boolean(settings.practice) && !target;
  const { seen } = collection.status;
  const screen = await call("POST", "searches", { ...request, columns, practice, history });
  release();
  live = { screen, request: JSON.stringify(request), seen };
  return screen;
}

/** Get the screen that the present place lacks, for a grid of `k` tiles in `columns`. */
export async function drawScreen({ k, columns }) {
  const place = here;
  if (place.screen) return;
  const request = requestFor(place, k);
  const screen = (await advance(place, request)) ?? (await replay(place, request, columns));
  const seen = live?.seen; // how many pictures words could see when the search began
  await preload(screen.shown);
  if (here !== place) return;
  amend({ screen: { ...screen, trail: null, seen }, target: place.target ?? screen.target });
}
