// The server holds the view and the camera. This page sends gestures and shows what comes back.

import { cancelMask, showMasks, whenMasksChange } from "./masks.js";
import { connectPictures, steered } from "./pictures.js";
import { pollTime } from "./player.js";
import { $, ask, shape, tell } from "./server.js";

const fields = $("settings").elements;
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const GROWTH = { "+": 1, "=": 1, "-": -1 };
const AIM_KEYS = { p: "add", u: "remove" };
const ZOOM_STEP = 1.15;
const CIRCLE_FIELDS = ["x", "y", "radius", "inner_radius"];

let look = null;
let chosenCircle = 0;

// One request at a time. Gestures made meanwhile are merged, so a slow link never lags behind.
const waiting = new Map();
const merge = { drag: (a, b) => [a[0] + b[0], a[1] + b[1]], zoom: (a, b) => a * b };
let sending = null;

function steer(key, value) {
  steered();
  waiting.set(key, merge[key] && waiting.has(key) ? merge[key](waiting.get(key), value) : value);
  sending ??= sendWaiting();
}

async function sendWaiting() {
  let answer = null;
  for (const [key, value] of waiting) {
    waiting.delete(key);
    answer = await ask("page/look", { [key]: value }).catch((error) => tell(error.message));
  }
  sending = null;
  if (answer) show(answer);
}

// Showing

function setOptions(select, values, chosen) {
  if (select.length !== values.length) select.replaceChildren(...values.map((v) => new Option(v)));
  select.value = chosen;
}

function setNumber(name, value) {
  if (document.activeElement !== fields[name]) fields[name].value = Math.round(value * 10) / 10;
}

function showViews() {
  const names = [...$("views").children].map((button) => button.value);
  if (names.join() !== look.views.join()) {
    const buttons = look.views.map((value) => {
      const textContent = value === "ptz" ? "PTZ" : value[0].toUpperCase() + value.slice(1);
      const onclick = () => steer("view", value);
      return Object.assign(document.createElement("button"), { value, textContent, onclick });
    });
    $("views").replaceChildren(...buttons);
  }
  for (const button of $("views").children) button.ariaPressed = button.value === look.view;
}

function showCircles() {
  const svg = shape("svg", { viewBox: `0 0 ${look.size.join(" ")}` }, $("circles"));
  const grip = 12 / (svg.getScreenCTM()?.a || 1);
  look.circles.forEach(({ x, y, radius, inner_radius: inner, stretch }, index) => {
    const group = svg.children[index] ?? svg.appendChild(newCircle(index));
    const [rim, hole, handle] = group.children;
    const corner = radius * Math.SQRT1_2;
    shape("ellipse", { cx: x, cy: y, rx: radius, ry: radius * stretch }, rim);
    shape("ellipse", { cx: x, cy: y, rx: inner, ry: inner * stretch }, hole);
    shape("ellipse", { cx: x + corner, cy: y + corner * stretch, rx: grip, ry: grip }, handle);
  });
  const circle = look.circles[chosenCircle];
  $("circle-fields").hidden = !circle;
  $("circle-legend").textContent = look.circles.length > 1 ? `Circle ${chosenCircle + 1}` : "Circle";
  if (circle) CIRCLE_FIELDS.forEach((name) => setNumber(name, circle[name]));
}

function show(newLook) {
  look = newLook;
  showViews();
  showCircles();
  showMasks(look);
  connectPictures({ shape: look.view_size.join() });
  setOptions(fields.mount, look.mounts, look.mount);
  setOptions(fields.lens, look.lenses, look.lens);
  setNumber("fov", look.fov);
  setNumber("pitch", look.level[0]);
  setNumber("roll", look.level[1]);
  fields.mirror.checked = look.mirror;
  $("remove-aim").hidden = !look.aims.length;
}

function showStatus(status, playing) {
  const count = (number, word) => `${number} ${word}${number === 1 ? "" : "s"}`;
  const working = status.recording ? "Recording" : playing ? "Playback" : "Live";
  $("state").textContent = $("state").className = status.reconnecting ? "Reconnecting" : working;
  $("moving").textContent = status.moving ? `Movement at ${Math.round(status.moving_at.pan)}°` : "";
  $("fps").textContent = `${status.fps.toFixed(0)} fps`;
  $("dropped").textContent = `${status.dropped} dropped`;
  $("outages").textContent = count(status.outages, "outage");
  $("file").textContent = status.file ?? "";
  $("free").textContent = status.free_bytes == null ? "" : `${(status.free_bytes / 1e9).toFixed(1)} GB free`;
  const round = (number) => Number(number.toPrecision(3)).toLocaleString();
  const held = status.days_held == null ? "" : `, room for ${round(status.days_held)} days`;
  $("forecast").textContent = status.gb_per_day == null ? "" : `${round(status.gb_per_day)} GB a day${held}`;
  const further = status.outputs.slice(1).map(({ output, state }) => `${output}: ${state}`);
  $("further").textContent = further.join(" · ");
}

async function poll() {
  try {
    showStatus(...(await Promise.all([ask("status"), pollTime()])));
    const asked = look;
    const answer = await ask("page/look");
    if (!sending && look === asked) show(answer);
    connectPictures({ online: true });
  } catch {
    $("state").textContent = $("state").className = "Offline";
    connectPictures({ online: false });
  }
  setTimeout(poll, 1000);
}

// Steering the view

const pointers = new Map();
const spread = () => {
  const [a, b] = pointers.values();
  return Math.max(1, Math.hypot(a.clientX - b.clientX, a.clientY - b.clientY));
};

$("stage").onpointerdown = (event) => {
  $("stage").setPointerCapture(event.pointerId);
  pointers.set(event.pointerId, event);
  steered(); // so that the first move need not wait for a connection
};
$("stage").onpointerup = $("stage").onpointercancel = (event) => pointers.delete(event.pointerId);
$("stage").onpointermove = (event) => {
  const last = pointers.get(event.pointerId);
  if (!last || !look) return;
  const [[width, height], { clientWidth, clientHeight }] = [look.view_size, $("stage")];
  const before = pointers.size === 2 && spread();
  pointers.set(event.pointerId, event);
  if (before) return steer("zoom", spread() / before);
  const scale = Math.min(clientWidth / width, clientHeight / height);
  const [right, down] = [event.clientX - last.clientX, event.clientY - last.clientY];
  steer("drag", [right / (scale * width), down / (scale * height)]);
};
$("stage").onwheel = (event) => {
  event.preventDefault();
  const notches = event.deltaY / (event.deltaMode ? 3 : 100);
  steer("zoom", ZOOM_STEP ** -Math.max(-3, Math.min(3, notches)));
};
$("stage").onkeydown = (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  const [arrow, view] = [ARROWS[event.key], look?.views[event.key - 1]];
  if (arrow) steer("drag", [-arrow[0] / 36, -arrow[1] / 18]);
  else if (GROWTH[event.key]) steer("zoom", ZOOM_STEP ** GROWTH[event.key]);
  else if (view) steer("view", view);
  else if (event.key === "0") steer("reset", true);
  else if (AIM_KEYS[event.key]) changeAims(AIM_KEYS[event.key]);
  else return;
  event.preventDefault();
};
$("zoom-in").onclick = () => steer("zoom", ZOOM_STEP ** 2);
$("zoom-out").onclick = () => steer("zoom", ZOOM_STEP ** -2);
$("reset").onclick = () => steer("reset", true);
$("copy").onclick = async () => {
  await sending;
  // Browsers offer the clipboard only on localhost and over HTTPS.
  const copied = await navigator.clipboard?.writeText(look.flags).then(() => true, () => false);
  if (copied) tell(`Copied: ${look.flags}`);
  else prompt("The flags for this view:", look.flags);
};

// Setting up

function changeCircle(index, changes) {
  const circle = Object.assign(look.circles[index], changes);
  showCircles();
  steer("circle", { index, ...Object.fromEntries(CIRCLE_FIELDS.map((key) => [key, circle[key]])) });
}

function newCircle(index) {
  const label = `Circle ${index + 1}. Arrow keys move it, plus and minus resize it.`;
  const group = shape("g", { tabindex: 0, role: "application", "aria-label": label });
  group.append(...["rim", "inner", "handle"].map((name) => shape("ellipse", { class: name })));
  const inPicture = (event) =>
    new DOMPoint(event.clientX, event.clientY).matrixTransform($("circles").getScreenCTM().inverse());
  group.addEventListener("focus", () => {
    chosenCircle = index;
    showCircles();
  });
  group.onpointerdown = (press) => {
    const [from, { x, y, stretch }] = [inPicture(press), look.circles[index]];
    const resizing = press.target.classList.contains("handle");
    chosenCircle = index;
    group.setPointerCapture(press.pointerId);
    group.onpointermove = (event) => {
      const to = inPicture(event);
      if (resizing) changeCircle(index, { radius: Math.hypot(to.x - x, (to.y - y) / stretch) });
      else changeCircle(index, { x: x + to.x - from.x, y: y + to.y - from.y });
    };
  };
  group.onpointerup = group.onpointercancel = () => (group.onpointermove = null);
  group.onkeydown = (event) => {
    const [[right, down], growth] = [ARROWS[event.key] ?? [0, 0], GROWTH[event.key] ?? 0];
    if (!(right || down || growth) || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    const [{ x, y, radius }, step] = [look.circles[index], event.shiftKey ? 10 : 1];
    changeCircle(index, { x: x + step * right, y: y + step * down, radius: radius + growth });
  };
  return group;
}

$("settings").onsubmit = (event) => event.preventDefault();
$("settings").onchange = ({ target }) => {
  const { name, valueAsNumber: number } = target;
  if (target.type === "number" && Number.isNaN(number)) return;
  if (CIRCLE_FIELDS.includes(name)) changeCircle(chosenCircle, { [name]: number });
  else if (name === "pitch" || name === "roll") steer("level", [+fields.pitch.value, +fields.roll.value]);
  else steer(name, { mirror: target.checked, fov: number }[name] ?? target.value);
};
async function act(path, report, request = {}) {
  await sending;
  try {
    tell(report(await ask(path, request)));
  } catch (error) {
    tell(error.message);
  }
}
$("save").onclick = () => act("page/save", ({ saved }) => `Saved ${saved}. Start with --profile to use it.`);
function measured(answer) {
  show(answer.look);
  return answer.outcome;
}
const changeAims = (aim) => act("page/aims", measured, { aim });
$("add-aim").onclick = () => changeAims("add");
$("remove-aim").onclick = () => changeAims("remove");
$("level").onclick = () => act("page/level", measured);
$("find-fov").onclick = () => act("page/fov", measured);

function openTab(tab) {
  const settingUp = tab === $("setup-tab");
  for (const each of [$("live-tab"), $("setup-tab")]) each.ariaSelected = each === tab;
  for (const part of document.querySelectorAll(".setup")) part.hidden = !settingUp;
  $("main").classList.toggle("setting-up", settingUp);
  $("main").setAttribute("aria-labelledby", tab.id);
  tab.focus();
  cancelMask();
  connectPictures({ settingUp });
}

for (const [tab, other] of [[$("live-tab"), $("setup-tab")], [$("setup-tab"), $("live-tab")]]) {
  tab.onclick = () => openTab(tab);
  tab.onkeydown = (event) => ARROWS[event.key]?.[0] && openTab(other);
}
new ResizeObserver(() => look && showCircles()).observe($("raw"));
whenMasksChange(show);
history.replaceState(null, "", location.pathname); // the token is in a cookie by now
poll();
