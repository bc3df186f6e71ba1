// "Advanced": the weights of the feature groups, the method, and practice.

import { collection } from "./collection.js";
import { $, html, openDialog } from "./dom.js";
import { here } from "./journey.js";
import { revise } from "./rounds.js";

const METHOD_NAMES = {
  bayes: "Forgiving (bayes)",
  balanced: "Even split (balanced)",
  gdc: "Divide and conquer (gdc)",
  ndc: "Neighbours in a cell (ndc)",
  lnm: "Nearest neighbours (lnm)",
  nrs: "Random (nrs)",
};
const GROUP_NAMES = { content: "What it shows" };

const form = $("settings").elements;
const sliders = () => [...$("features").querySelectorAll("input")];

function sliderRow(group, weight) {
  const slider = html("input", { type: "range", "data-group": group, min: 0, max: 2, step: 0.25 });
  slider.value = weight;
  const name = group[0].toUpperCase() + group.slice(1).replaceAll(/[-_]/g, " ");
  return html("label", {}, GROUP_NAMES[group] ?? name, slider, html("output"));
}

function fill({ kind = "target", method, k = "", features = {}, practice, internals }) {
  const options = collection.methods.map((name) => new Option(METHOD_NAMES[name] ?? name, name));
  form.method.replaceChildren(...options);
  form.method.value = method ?? collection.methods[0];
  form.kind.value = kind;
  form.k.value = k;
  form.practice.checked = Boolean(practice);
  form.internals.checked = Boolean(internals);
  const groups = collection.features.length > 1 ? collection.features : [];
  $("features").replaceChildren(...groups.map((group) => sliderRow(group, features[group] ?? 1)));
  $("feature-set").hidden = groups.length === 0;
  showConsequences();
}

function showConsequences() {
  for (const { value, nextSibling: reading } of sliders()) {
    reading.textContent = value > 0 ? `${value * 100}%` : "Off";
  }
  const allOff = sliders().length > 0 && sliders().every((slider) => slider.valueAsNumber === 0);
  $("apply-settings").disabled = allOff;
  $("method-field").hidden = $("practice-field").hidden = form.kind.value !== "target";
}

function read() {
  const isTarget = form.kind.value === "target";
  const weights = sliders().map((slider) => [slider.dataset.group, slider.valueAsNumber]);
  return {
    kind: form.kind.value,
    method: isTarget ? form.method.value : undefined,
    k: Number(form.k.value) || undefined,
    features: Object.fromEntries(weights),
    practice: isTarget && form.practice.checked,
    internals: form.internals.checked,
  };
}

function apply(event) {
  event.preventDefault();
  $("advanced").close();
  const settings = read();
  const newGame = settings.practice && !here.settings.practice;
  const target = settings.practice ? here.target : null;
  revise({ settings, target, ...(newGame && { view: "find", past: [] }) });
}

export function prepareSettings() {
  $("show-advanced").onclick = () => {
    fill(here.settings);
    openDialog($("advanced"));
  };
  $("reset-settings").onclick = () => fill({});
  $("settings").oninput = showConsequences;
  $("settings").onsubmit = apply;
}
