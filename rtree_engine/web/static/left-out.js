// The files that a library does not show: those that could not be read, and videos.

import { call } from "./api.js";
import { $, counted, html, openDialog, sentence } from "./dom.js";
import { attempt } from "./page.js";

const STEP = 200;

export function showLeftOut({ skipped = 0, videos = 0 }) {
  $("show-left-out").hidden = skipped + videos === 0;
  const noun = skipped ? "file" : "video";
  $("show-left-out").textContent = `${counted(skipped + videos, noun)} left out`;
  $("videos").textContent = videos ? `${counted(videos, "video")}: only photos are indexed.` : "";
}

function row({ path, reason }) {
  return html("li", {}, html("bdi", {}, path), html("small", {}, sentence(reason)));
}

function loadMore() {
  $("more-unreadable").hidden = true;
  attempt($("left-out"), async () => {
    const offset = $("unreadable").children.length;
    const { total, results } = await call("GET", `unreadable?offset=${offset}&k=${STEP}`);
    if (offset !== $("unreadable").children.length) return; // opened again meanwhile
    $("unreadable-count").textContent = total ? `${counted(total, "file")} could not be read:` : "";
    $("unreadable").append(...results.map(row));
    $("more-unreadable").hidden = offset + STEP >= total;
  });
}

export function prepareLeftOut() {
  $("more-unreadable").onclick = loadMore;
  $("show-left-out").onclick = () => {
    $("unreadable").replaceChildren();
    openDialog($("left-out"));
    loadMore();
  };
}
