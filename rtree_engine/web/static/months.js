// The gallery's menu of months, which shows where the user is and jumps elsewhere.

import { $, html } from "./dom.js";
import { monthText } from "./listings.js";

let starts = []; // the offset of each month's first picture
let offered = "";

/** `months` is the gallery's list of {month, count}, in its order. */
export function offerMonths(months = []) {
  $("jump").hidden = months.length < 2;
  if (JSON.stringify(months) === offered) return;
  offered = JSON.stringify(months);
  starts = [];
  const years = new Map();
  let offset = 0;
  for (const { month, count } of months) {
    const label = month?.slice(0, 4) ?? "Undated";
    if (!years.has(label)) years.set(label, html("optgroup", { label }));
    years.get(label).append(new Option(monthText(month), offset));
    starts.push(offset);
    offset += count;
  }
  $("jump").replaceChildren(...years.values());
}

export function monthStart(offset) {
  return starts.findLast((start) => start <= offset) ?? 0;
}

export function showMonthAt(offset) {
  $("jump").value = monthStart(offset);
}
