// Zooming and panning the open picture, by click, wheel, pinch and drag, and swiping to the next.

import { $ } from "./dom.js";

const SWIPE = 50; // pixels
const STILL = 6; // a pointer that moves less than this has clicked
const LEAST_STEP = 2; // by which a click enlarges a picture that nearly fits as it is
const MOST_OF_FULL = 4;
const WHEEL_PER_DOUBLING = 300;

const stage = $("stage");
const pointers = new Map(); // id to position
let size = null; // of the picture at 100%, once it may be zoomed
let sharpen = null; // called at the first zoom
let scale = 1; // 1 fits the stage
let shift = { x: 0, y: 0 }; // of the picture's centre from the stage's

const clamp = (value, least, most) => Math.min(Math.max(value, least), most);

/** The scale at which the picture has its own size. */
function fullScale() {
  return Math.max(size.width / stage.clientWidth, size.height / stage.clientHeight);
}

function draw() {
  const share = scale / fullScale();
  const slack = (own, room) => Math.max(0, (own * share - room) / 2);
  const [x, y] = [slack(size.width, stage.clientWidth), slack(size.height, stage.clientHeight)];
  shift = { x: clamp(shift.x, -x, x), y: clamp(shift.y, -y, y) };
  stage.firstChild.style.transform = `translate(${shift.x}px, ${shift.y}px) scale(${scale})`;
  stage.classList.toggle("zoomed", scale > 1);
  $("zoom").setAttribute("aria-pressed", scale > 1);
  $("zoom-level").textContent = scale > 1 ? `${Math.round(100 * share)}%` : "";
}

/** What is under `point`, if one is given, stays there. */
function zoomTo(wanted, point) {
  if (!size) return;
  const next = clamp(wanted, 1, Math.max(MOST_OF_FULL * fullScale(), LEAST_STEP));
  const { left, top, width, height } = stage.getBoundingClientRect();
  const [x, y] = point ? [point.x - left - width / 2, point.y - top - height / 2] : [0, 0];
  shift = { x: x + ((shift.x - x) * next) / scale, y: y + ((shift.y - y) * next) / scale };
  scale = next;
  draw();
  if (scale === 1) return;
  sharpen?.();
  sharpen = null;
}

function toggle(point) {
  if (size) zoomTo(scale > 1 ? 1 : fullScale() > 1.05 ? fullScale() : LEAST_STEP, point);
}

/** For a new picture, which cannot be zoomed until `allowZoom`. */
export function resetZoom() {
  [size, sharpen, scale, shift] = [null, null, 1, { x: 0, y: 0 }];
  stage.className = $("zoom-level").textContent = "";
  $("zoom").setAttribute("aria-pressed", false);
}

export function allowZoom(fullSize, onFirstZoom) {
  [size, sharpen] = [fullSize, onFirstZoom];
  stage.classList.add("zoomable");
}

function move({ pointerId, x, y }) {
  const from = pointers.get(pointerId);
  if (!from) return;
  const other = [...pointers.values()].find((each) => each !== from);
  pointers.set(pointerId, { x, y });
  if (!size) return;
  shift.x += (x - from.x) / pointers.size;
  shift.y += (y - from.y) / pointers.size;
  if (!other) return draw();
  const apart = (point) => Math.hypot(point.x - other.x, point.y - other.y) || 1;
  zoomTo((scale * apart({ x, y })) / apart(from), { x: (x + other.x) / 2, y: (y + other.y) / 2 });
}

/** `step(forward)` is called for a swipe over a picture that is not zoomed. */
export function prepareZoom(step) {
  let start = null; // of a gesture with one pointer
  stage.onpointerdown = (event) => {
    if (event.button !== 0) return;
    stage.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, { x: event.x, y: event.y });
    start = pointers.size === 1 ? event : null;
  };
  stage.onpointermove = move;
  stage.onpointercancel = ({ pointerId }) => pointers.delete(pointerId);
  stage.onpointerup = (event) => {
    if (!pointers.delete(event.pointerId) || !start) return;
    const [across, down] = [event.x - start.x, event.y - start.y];
    const swiped = event.pointerType === "touch" && scale === 1 && Math.abs(across) >= SWIPE;
    if (swiped) step(across < 0);
    else if (Math.hypot(across, down) < STILL) toggle(event);
  };
  stage.onwheel = (event) => {
    event.preventDefault();
    zoomTo(scale * 2 ** (-event.deltaY / WHEEL_PER_DOUBLING), event);
  };
  $("zoom").onclick = () => toggle();
  new ResizeObserver(() => size && stage.clientWidth && draw()).observe(stage);
}
