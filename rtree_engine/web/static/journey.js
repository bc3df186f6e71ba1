// Where the user is. All of it lives in the browser's history entry, so Back undoes any step, and
// a search outlasts a reload, a long pause and a restart of the server.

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
  screen: null, // null until the server has drawn it
  target: null, // of a practice search
  undoable: false, // whether the entry before this one is the search a step earlier
};

let render;

export let here = START;

/** Start showing places with `show`. An entry left by another collection is dropped. */
export function begin(collectionKey, show) {
  const arrive = () => {
    const own = history.state?.collectionKey === collectionKey;
    here = { ...START, collectionKey, ...(own && history.state) };
    render();
  };
  render = show;
  history.scrollRestoration = "manual";
  addEventListener("popstate", arrive);
  arrive();
}

/** Take a step that Back undoes. It closes an open picture, and takes that one's entry. */
export function go(changes) {
  const from = here;
  here = { ...from, viewer: null, ...changes };
  here.undoable = from.view === "find" && here.view === "find";
  history[from.viewer ? "replaceState" : "pushState"](here, "");
  render();
}

/** Change the present place, without a step. */
export function amend(changes) {
  here = { ...here, ...changes };
  history.replaceState(here, "");
  render();
}
