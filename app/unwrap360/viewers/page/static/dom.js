// Small helpers for elements and for waiting.

export const $ = (id) => document.getElementById(id);
export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
export const sleep = (milliseconds) => new Promise((done) => setTimeout(done, milliseconds));
export const percent = (share) => `${100 * share}%`;

export const ARROWS = {
  ArrowLeft: [-1, 0],
  ArrowRight: [1, 0],
  ArrowUp: [0, -1],
  ArrowDown: [0, 1],
};
export const GROWTH = { "+": 1, "=": 1, "-": -1 };

// Gives a function that runs `task`, and once more if it was called meanwhile.
export function oneAtATime(task) {
  let [running, isDue] = [null, false];
  const run = async () => {
    while (isDue) {
      isDue = false;
      await task();
    }
    running = null;
  };
  return () => {
    isDue = true;
    running ??= run();
    return running;
  };
}

export function element(name, properties = {}, ...children) {
  const made = Object.assign(document.createElement(name), properties);
  made.append(...children);
  return made;
}

export function shape(name, attributes) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) made.setAttribute(key, value);
  return made;
}

// A double click would press whichever button has taken the first one's place.
export const singly = (action) => (event) => event.detail > 1 || action(event);

export const button = (textContent, action, properties = {}) =>
  element("button", { type: "button", textContent, onclick: singly(action), ...properties });

// Keeps the keyboard's place among buttons that are made anew.
export function refill(parent, children) {
  const controls = () => [...parent.querySelectorAll("button, a")];
  const place = controls().indexOf(document.activeElement);
  parent.replaceChildren(...children);
  if (place >= 0) (controls()[place] ?? controls().at(-1))?.focus();
}

// `options` are pairs of a value and its words.
export function setOptions(select, options, chosen) {
  const present = [...select.options].map((each) => [each.value, each.text]);
  if (String(present) !== String(options)) {
    select.replaceChildren(...options.map(([value, text]) => new Option(text, value)));
  }
  select.value = chosen;
}

export async function paint(canvas, response, isWanted = () => true) {
  const picture = await createImageBitmap(await response.blob());
  if (isWanted()) {
    Object.assign(canvas, { width: picture.width, height: picture.height });
    canvas.getContext("2d").drawImage(picture, 0, 0);
  }
  picture.close();
}

export function saveFile(blob, name) {
  const href = URL.createObjectURL(blob);
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

export function wheelNotches(event) {
  return clamp(event.deltaY / (event.deltaMode ? 3 : 100), -3, 3);
}

// Follows the fingers on an element. `move` gets their middle, and by how much they have spread.
export function followPointers(target, { begin, move, end }) {
  const pointers = new Map();
  const gesture = () => {
    const [first, last = first] = pointers.values();
    const [across, down] = [last.clientX - first.clientX, last.clientY - first.clientY];
    const [clientX, clientY] = [first.clientX + across / 2, first.clientY + down / 2];
    return {
      clientX,
      clientY,
      apart: Math.max(1, Math.hypot(across, down)),
      fingers: pointers.size,
    };
  };
  target.onpointerdown = (event) => {
    if (event.button) return;
    target.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, event);
    begin(gesture(), event);
  };
  target.onpointermove = (event) => {
    if (!pointers.has(event.pointerId)) return;
    const before = gesture();
    pointers.set(event.pointerId, event);
    move(gesture(), gesture().apart / before.apart);
  };
  target.onpointerup = target.onpointercancel = (event) => {
    if (!pointers.delete(event.pointerId)) return;
    if (pointers.size) begin({ ...gesture(), fingers: 2 }, event);
    else end(event);
  };
}
