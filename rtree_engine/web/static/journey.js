// Where the user is. All of it lives in the browser's history entry, so Back undoes any step, and
// a search outlasts a reload, a long pause and a restart of the server. The address holds
// the part that is worth a bookmark: the view, words, filter and place in the gallery.

const START = {
  view: "find", // or gallery, duplicates, similar
  likeness: null, // the example whose neighbours the similar view lists
  viewer: null, // {item, verdict} while a picture is open
  words: "",
  example: null, // an item, or {upload, name}, to start from
  filter: {}, // folder, since, until
  settings: {},
  past: [], // {screen, picks} for each answered round
  setAside: [], // the rounds that came before the latest words or example
  spot: null, // {id, offset, top}: the first tile in sight in a list
  screen: null, // null until the server has drawn it
  target: null, // of a practice search
  undoable: false, // whether the entry before this one is the search a step earlier
};

const FILTERS = ["folder", "since", "until"];

let render;

export let here = START;

function addressOf({ view, words, filter, spot }) {
  const at = view === "gallery" && spot?.offset !== 0 && spot?.id;
  const fields = { view: ["gallery", "duplicates"].includes(view) && view, words, ...filter, at };
  const query = new URLSearchParams(Object.entries(fields).filter(([, value]) => value));
  return location.pathname + (query.size ? `#${query}` : "");
}

function bookmarked() {
  const query = new URLSearchParams(location.hash.slice(1));
  const given = FILTERS.filter((name) => query.get(name));
  return {
    view: ["gallery", "duplicates"].find((view) => view === query.get("view")) ?? "find",
    words: query.get("words") ?? "",
    filter: Object.fromEntries(given.map((name) => [name, query.get(name)])),
    spot: /^-?\d{1,18}$/.test(query.get("at")) ? { id: query.get("at") } : null,
  };
}

/** Start showing places with `show`. An entry left by another collection is dropped. */
export function begin(collectionKey, show) {
  const arrive = () => {
    const own = history.state?.collectionKey === collectionKey;
    here = { ...START, collectionKey, ...(own ? history.state : bookmarked()) };
    render();
  };
  render = show;
  history.scrollRestoration = "manual";
  addEventListener("popstate", arrive);
  arrive();
}

const listOf = ({ view, words, filter, likeness }) =>
  JSON.stringify([view, words, filter, likeness]);

/** Take a step that Back undoes. It closes an open picture, and takes that one's entry. */
export function go(changes) {
  const from = here;
  here = { ...from, viewer: null, ...changes };
  if (listOf(here) !== listOf(from)) here.spot = null;
  here.undoable = from.view === "find" && here.view === "find";
  history[from.viewer ? "replaceState" : "pushState"](here, "", addressOf(here));
  render();
}

/** Record a change that the page already shows. */
export function note(changes) {
  Object.assign(here, changes);
  history.replaceState(here, "", addressOf(here));
}

/** Change the present place, without a step. */
export function amend(changes) {
  here = { ...here };
  note(changes);
  render();
}
