// Masks and ignored parts: drawing them on either picture, moving their corners, and removing them.

import { steerTo, tell } from "./actions.js";
import { $, button, clamp, element, percent, refill, shape } from "./dom.js";
import { placeOf, showHandles } from "./handles.js";
import { change, POLYGON_NAMES } from "./setup.js";
import { aim, state, update, watch } from "./state.js";
import { capital } from "./words.js";

const CLOSING = 12; // pixels within which a press on the first corner closes the polygon
const ON_THE_EDGE = 6; // pixels, since an edge is hard to hit
const MOST_CORNERS = 80;
const BOX = [
  [0.4, 0.4],
  [0.6, 0.4],
  [0.6, 0.6],
  [0.4, 0.6],
];
const pictures = { raw: $("raw-picture"), view: $("view") };

const nameOf = (kind, index) => `${POLYGON_NAMES[kind]} ${index + 1}`;

async function add(kind, on, corners) {
  const added = change("masks", { kind, [on]: corners }, "Adding it");
  update({ draft: null });
  if (await added)
    update({ selected: { kind, index: state.look.set_up.polygons[kind].length - 1 } });
}

function finish() {
  const { kind, on, corners } = state.draft;
  if (corners.length > 2) add(kind, on, corners);
  else tell("It needs three corners or more. Press them on either picture.");
}

// In a small polygon, each corner is near the first. So that counts only if it is much nearer.
function closes(press, corners, apart) {
  const sides = corners.slice(1).map((each, place) => apart(each, corners[place]));
  return apart(press, corners[0]) < Math.min(CLOSING, Math.min(...sides) / 2);
}

function addCorner(on, event) {
  const { left, top, width, height } = pictures[on].getBoundingClientRect();
  const fraction = (place, side) => {
    const edge = [0, side].find((each) => Math.abs(place - each) < ON_THE_EDGE);
    return Number(clamp((edge ?? place) / side, 0, 1).toFixed(4));
  };
  const press = [fraction(event.clientX - left, width), fraction(event.clientY - top, height)];
  const apart = (one, other) =>
    Math.hypot((one[0] - other[0]) * width, (one[1] - other[1]) * height);
  const corners = state.draft.on === on ? state.draft.corners : [];
  const isRepeat = corners.length > 0 && apart(press, corners.at(-1)) < 3;
  if (corners.length > 2 && (isRepeat || closes(press, corners, apart))) return finish();
  if (isRepeat) return;
  if (on === "view" && state.look.moves) steerTo(aim());
  update({ draft: { ...state.draft, on, corners: [...corners, press] } });
  if (corners.length + 1 === MOST_CORNERS) finish();
}

function showDraft(draft) {
  for (const [name, picture] of Object.entries(pictures)) {
    const corners = draft?.on === name ? draft.corners : [];
    const dots = corners.map(([x, y]) => shape("circle", { cx: percent(x), cy: percent(y), r: 4 }));
    const area = shape("svg", { viewBox: "0 0 1 1", preserveAspectRatio: "none" });
    area.append(shape("polygon", { points: corners.join(" ") }));
    picture.querySelector(".draft").replaceChildren(area, ...dots);
  }
  const hadFocus = document.activeElement.closest("#start-drawing, #drawing");
  document.body.dataset.draws = draft?.kind ?? "";
  $("start-drawing").hidden = Boolean(draft);
  $("drawing").hidden = !draft;
  if (hadFocus?.hidden) $(draft ? "use-box" : "draw-mask").focus({ preventScroll: true });
}

const cornerName = (kind, index, corner) => `Corner ${corner + 1} of ${nameOf(kind, index)}`;

function eachPolygon(setUp) {
  return Object.entries(setUp?.polygons ?? {}).flatMap(([kind, polygons]) =>
    polygons.map((corners, index) => ({
      kind,
      index,
      corners: corners.map((each, corner) => placeOf(cornerName(kind, index, corner), each)),
      isGiven: index < setUp.given[kind],
      isSelected: state.selected?.kind === kind && state.selected.index === index,
    })),
  );
}

function cornerHandles({ kind, index, corners }, size) {
  return corners.map((at, corner) => ({
    name: cornerName(kind, index, corner),
    at,
    commit: (to) =>
      change("masks", {
        kind,
        move: { index, corner, to: to.map((each, axis) => each / size[axis]) },
      }),
  }));
}

function showOutlines(setUp) {
  const polygons = eachPolygon(setUp);
  const outline = ({ kind, corners, isSelected }) =>
    shape("polygon", { points: corners.join(" "), class: isSelected ? `${kind} selected` : kind });
  $("outlines").replaceChildren(...polygons.map(outline));
  const movable = polygons.find(({ isSelected, isGiven }) => isSelected && !isGiven);
  showHandles($("corner-handles"), movable ? cornerHandles(movable, setUp.size) : []);
}

function listEntry({ kind, index, isGiven, isSelected }) {
  const name = nameOf(kind, index);
  const select = () => update({ selected: isSelected ? null : { kind, index } });
  const remove = () =>
    change("masks", { kind, remove: index }).then(() => update({ selected: null }));
  const label = button(capital(name), select, {
    className: `plain ${kind}`,
    ariaPressed: isSelected,
  });
  if (isGiven)
    return element("li", {}, label, element("span", {}, "given at the start, so it stays"));
  return element("li", {}, label, button("Remove", remove, { ariaLabel: `Remove ${name}` }));
}

for (const kind of Object.keys(POLYGON_NAMES)) {
  $(`draw-${kind}`).onclick = () => {
    update({ draft: { kind, on: null, corners: [] }, selected: null });
    pictures.raw.scrollIntoView({ block: "nearest" });
  };
}
$("raw-pane").onclick = (event) => state.draft && addCorner("raw", event);
$("stage").onclick = (event) => state.draft && addCorner("view", event);
$("finish").onclick = finish;
$("use-box").onclick = () => add(state.draft.kind, "raw", BOX);
$("cancel-drawing").onclick = () => update({ draft: null });

watch(() => [state.draft], showDraft);
watch(() => [state.look?.set_up, state.selected, state.moving], showOutlines);
watch(
  () => [
    JSON.stringify(state.look?.set_up, ["polygons", "given", "mask", "ignore"]),
    state.selected,
  ],
  () => refill($("polygons"), eachPolygon(state.look?.set_up).map(listEntry)),
);
