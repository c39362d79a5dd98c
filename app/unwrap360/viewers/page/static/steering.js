// Looking around: by hand, by wheel, by keys, and by the buttons under the picture.

import { choose, chooseKind, isHeld, resetView, steerTo } from "./actions.js";
import { aimed, directionAt, showing, turned, zoomed } from "./aiming.js";
import {
  $,
  ARROWS,
  button,
  clamp,
  followPointers,
  GROWTH,
  refill,
  setOptions,
  wheelNotches,
} from "./dom.js";
import { roomToFill, viewBox } from "./stage.js";
import { aim, state, update, watch } from "./state.js";
import { capital } from "./words.js";

const ZOOM_STEP = 1.15;
const KEY_STEP = 10; // degrees, at zoom 1
const TAP = 6; // pixels
const stage = $("stage");

const canSteer = () => !isHeld() && (state.choice.view ?? state.look.view) === state.look.view;
const shownShare = () => Math.min(1, state.stageSize[0] / viewBox().width);

// The pointer's place in a pane: in the one that it is over, unless a cell is given.
function placeOf({ clientX, clientY }, cell) {
  const [box, { left, top }, { panes }] = [viewBox(), stage.getBoundingClientRect(), state.look];
  const counts = [panes[0].length, panes.length];
  const shares = [(clientX - left - box.left) / box.width, (clientY - top - box.top) / box.height];
  cell ??= shares.map((share, axis) =>
    clamp(Math.floor(share * counts[axis]), 0, counts[axis] - 1),
  );
  const place = shares.map((share, axis) => 2 * (share * counts[axis] - cell[axis]) - 1);
  return { cell, place, pane: panes[cell[1]][cell[0]] };
}

function grab(pointer) {
  const { cell, place, pane } = placeOf(pointer);
  const inside = place.map((each) => clamp(each, -1, 1));
  const direction = directionAt(aimed(state.look, pane, aim()), inside);
  // From beside the picture, its nearest point is dragged.
  return {
    view: state.look.view,
    cell,
    direction,
    beside: place.map((each, axis) => each - inside[axis]),
  };
}

// A band that does not fill a phone grows until it does, and only then zooms.
function zoomedBy(factor) {
  const room = Math.log(roomToFill());
  if (room && (factor > 1 ? state.fills < 1 : aim().zoom <= state.look.zooms[0])) {
    update({ fills: clamp(state.fills + Math.log(factor) / room, 0, 1) });
    return aim();
  }
  return zoomed(state.look, aim(), factor, shownShare());
}

function bring({ view, cell, direction, beside }, pointer, factor) {
  if (view !== state.look.view) return;
  const from = factor === 1 ? aim() : zoomedBy(factor);
  const { place, pane } = placeOf(pointer, cell);
  const inside = place.map((each, axis) => each - beside[axis]);
  steerTo(showing(state.look, pane, from, direction, inside, shownShare()));
}

const zoomBy = (factor) => canSteer() && steerTo(zoomedBy(factor));

let [grabbed, pressed] = [null, null];
followPointers(stage, {
  begin(pointer) {
    grabbed = canSteer() && !state.draft ? grab(pointer) : null;
    pressed = pointer.fingers === 1 ? pointer : null;
  },
  move(pointer, spread) {
    if (
      pressed &&
      Math.hypot(pointer.clientX - pressed.clientX, pointer.clientY - pressed.clientY) > TAP
    ) {
      pressed = null;
    }
    if (grabbed && canSteer()) bring(grabbed, pointer, spread);
  },
  end() {
    if (pressed && !state.draft) document.body.classList.toggle("bare");
  },
});

stage.onwheel = (event) => {
  event.preventDefault();
  if (canSteer()) bring(grab(event), event, ZOOM_STEP ** -wheelNotches(event));
};

function steerByKey(key) {
  const [arrow, view] = [ARROWS[key], state.look.views[key - 1]];
  const step = KEY_STEP / Math.max(1, aim().zoom);
  if (arrow && canSteer())
    steerTo(turned(state.look, aim(), arrow[0] * step, -arrow[1] * step, shownShare()));
  else if (GROWTH[key]) zoomBy(ZOOM_STEP ** GROWTH[key]);
  else if (view) chooseKind(view);
  else if (key === "0") resetView();
  else return false;
  return true;
}

// Keys work wherever the focus is, unless that has a use for them.
export function onKey(action) {
  addEventListener("keydown", (event) => {
    const isTaken = event.defaultPrevented || event.target.closest?.("input, select, #panel");
    if (isTaken || !state.look || event.ctrlKey || event.metaKey || event.altKey) return;
    if (action(event.key, event)) event.preventDefault();
  });
}
onKey(steerByKey);

$("zoom-in").onclick = () => zoomBy(ZOOM_STEP ** 2);
$("zoom-out").onclick = () => zoomBy(ZOOM_STEP ** -2);
$("reset").onclick = resetView;
$("presets").onchange = ({ target }) => choose({ preset: target.value });

watch(
  () => [String(state.look?.views), state.look?.view],
  (_, chosen) => {
    const kind = (view) =>
      button(capital(view), () => chooseKind(view), { ariaPressed: view === chosen });
    refill($("views"), state.look?.views.map(kind) ?? []);
    const pressed = $("views").querySelector("[aria-pressed=true]");
    $("views").scrollLeft = pressed ? pressed.offsetLeft - $("views").clientWidth / 3 : 0;
  },
);
watch(
  () => [state.look?.presets, state.choice.preset],
  (presets = [], preset = "default") => {
    $("presets").hidden = presets.length < 2;
    setOptions(
      $("presets"),
      presets.map((name) => [name, name]),
      preset,
    );
  },
);
