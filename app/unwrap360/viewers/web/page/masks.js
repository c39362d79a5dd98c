// Drawing masks, on the camera's picture or on the view, and removing them.

import { $, ask, shape, tell } from "./server.js";

const FIRST_CORNER = 12; // pixels within which a click on it closes the polygon
const MOST_CORNERS = 80;
const sheets = { raw: $("raw-sheet"), view: $("view-sheet") };
let drawing = null; // which picture, and the corners as fractions of it
let onChange;
let listed = "";

async function change(request) {
  try {
    onChange(await ask("page/masks", request));
  } catch (error) {
    tell(error.message);
  }
}

function showDrawing() {
  for (const [name, sheet] of Object.entries(sheets)) {
    const { width, height } = sheet.viewBox.baseVal;
    const corners = drawing?.on === name ? drawing.corners.map(([x, y]) => [x * width, y * height]) : [];
    const r = 4 / (sheet.getScreenCTM()?.a || 1);
    const dots = corners.map(([cx, cy]) => shape("circle", { cx, cy, r }));
    sheet.querySelector(".draft").replaceChildren(shape("polygon", { points: corners.join(" ") }), ...dots);
    sheet.classList.toggle("drawing", Boolean(drawing));
  }
  $("draw-mask").textContent = drawing ? "Finish mask" : "Draw a mask";
  $("cancel-mask").hidden = !drawing;
}

export function cancelMask() {
  drawing = null;
  showDrawing();
}

function finish() {
  const { on, corners } = drawing;
  if (corners.length < 3) return tell("A mask needs three corners or more. Click on either picture.");
  cancelMask();
  change({ [on]: corners });
}

function addCorner(on, event) {
  const [sheet, toScreen] = [sheets[on], sheets[on].getScreenCTM()];
  const { width, height } = sheet.viewBox.baseVal;
  const { x, y } = new DOMPoint(event.clientX, event.clientY).matrixTransform(toScreen.inverse());
  if (drawing.on !== on) drawing = { on, corners: [] };
  const isAt = (corner) => corner && toScreen.a * Math.hypot(corner[0] * width - x, corner[1] * height - y) < FIRST_CORNER;
  const { corners } = drawing;
  if (corners.length > 2 && (isAt(corners[0]) || event.detail > 1 && isAt(corners.at(-1)))) return finish();
  // Near an edge means on it, which is hard to hit.
  const fraction = (place, side) => {
    const edge = [0, side].find((each) => toScreen.a * Math.abs(place - each) < FIRST_CORNER / 2);
    return Number(Math.min(Math.max((edge ?? place) / side, 0), 1).toFixed(4));
  };
  corners.push([fraction(x, width), fraction(y, height)]);
  if (corners.length === MOST_CORNERS) finish();
  else showDrawing();
}

export function showMasks(look) {
  shape("svg", { viewBox: `0 0 ${look.size.join(" ")}` }, sheets.raw);
  shape("svg", { viewBox: `0 0 ${look.view_size.join(" ")}` }, sheets.view);
  if (listed === (listed = JSON.stringify([look.masks, look.given_masks]))) return;
  const outlines = look.masks.map((corners) => shape("polygon", { points: corners.join(" ") }));
  const buttons = outlines.map((outline, index) => {
    const disabled = index < look.given_masks;
    const textContent = disabled ? `Mask ${index + 1} stays` : `Remove mask ${index + 1}`;
    const title = disabled ? "It was given at the start" : "";
    const button = Object.assign(document.createElement("button"), { type: "button", textContent, title, disabled });
    button.onclick = () => change({ remove: index });
    button.onpointerenter = button.onfocus = () => outline.classList.add("chosen");
    button.onpointerleave = button.onblur = () => outline.classList.remove("chosen");
    return button;
  });
  $("outlines").replaceChildren(...outlines);
  $("mask-list").replaceChildren(...buttons);
}

export function whenMasksChange(callback) {
  onChange = callback;
}

for (const [name, sheet] of Object.entries(sheets)) {
  sheet.onclick = (event) => drawing && addCorner(name, event);
  sheet.onpointerdown = (event) => event.stopPropagation(); // or it would drag the view
}
$("draw-mask").onclick = () => {
  if (drawing) return finish();
  drawing = { on: null, corners: [] };
  showDrawing();
  tell("Click its corners on either picture, and then the first one again.");
};
$("cancel-mask").onclick = cancelMask;
addEventListener("keydown", (event) => event.key === "Escape" && cancelMask());
