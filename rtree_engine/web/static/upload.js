// Taking a picture from the user: by a button, by dropping it on the page, or by pasting it.

import { html } from "./dom.js";
import { showProblem } from "./page.js";

/** `limit` gives the most bytes that the server takes now: 0 if it takes no pictures. */
export function acceptPictures(button, limit, use) {
  const take = (file) => {
    const maxBytes = limit();
    if (!file || !maxBytes) return;
    if (file.size <= maxBytes) use(file);
    else showProblem(`the file ${file.name} is over the limit of ${maxBytes / 2 ** 20} MiB`);
  };

  const input = html("input", { type: "file", accept: "image/*,.heic,.heif", hidden: "" });
  input.addEventListener("change", () => {
    take(input.files[0]);
    input.value = ""; // or choosing the same file again would not count as a change
  });
  button.after(input);
  button.hidden = false;
  button.addEventListener("click", () => input.click());

  const highlight = (on) => document.body.classList.toggle("dropping", on);
  document.addEventListener("paste", (event) => take(event.clipboardData.files[0]));
  document.addEventListener("dragleave", () => highlight(false));
  document.addEventListener("dragover", (event) => {
    event.preventDefault();
    highlight(limit() > 0 && event.dataTransfer.types.includes("Files"));
  });
  document.addEventListener("drop", (event) => {
    event.preventDefault();
    highlight(false);
    take(event.dataTransfer.files[0]);
  });
}
