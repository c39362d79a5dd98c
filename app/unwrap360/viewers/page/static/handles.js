// Points of the camera's picture that can be moved: by mouse, by finger, or by the arrow keys.

import { ARROWS, element, followPointers, percent } from "./dom.js";
import { state, update } from "./state.js";

const LAST_KEY = 400; // milliseconds, after which a run of keys counts as one move
const SLIP = 3; // pixels of the page that are no move

// Where a handle is, also while it is being moved.
export const placeOf = (name, resting) => (state.moving?.name === name ? state.moving.to : resting);

async function finish({ model }) {
  const { moving } = state;
  if (moving?.name !== model.name) return;
  await model.commit(moving.to);
  if (state.moving === moving) update({ moving: null });
}

function newHandle() {
  const handle = element("button", { type: "button", className: "handle" });
  const moveTo = (to) => update({ moving: { name: handle.model.name, to } });
  let [pressed, timer] = [null, null];
  followPointers(handle, {
    begin: (pointer) => (pressed = { ...pointer, at: handle.model.at }),
    move({ clientX, clientY }) {
      const [right, down] = [clientX - pressed.clientX, clientY - pressed.clientY];
      const scale = state.look.set_up.size[0] / handle.parentElement.clientWidth;
      if (state.moving || Math.hypot(right, down) > SLIP) {
        moveTo([pressed.at[0] + right * scale, pressed.at[1] + down * scale]);
      }
    },
    end: (event) => (event.type === "pointerup" ? finish(handle) : update({ moving: null })),
  });
  handle.onfocus = () => handle.model.choose?.();
  handle.onkeydown = (event) => {
    if (!ARROWS[event.key]) return;
    event.preventDefault();
    moveTo(
      handle.model.at.map(
        (each, axis) => each + ARROWS[event.key][axis] * (event.shiftKey ? 10 : 1),
      ),
    );
    clearTimeout(timer);
    timer = setTimeout(finish, LAST_KEY, handle);
  };
  return handle;
}

// Each model has a `name`, its place `at` in the picture's pixels, and `commit` for a new place.
export function showHandles(parent, models) {
  while (parent.children.length > models.length) parent.lastChild.remove();
  for (const [place, model] of models.entries()) {
    const handle = parent.children[place] ?? parent.appendChild(newHandle());
    const [left, top] = model.at.map((each, axis) => percent(each / state.look.set_up.size[axis]));
    Object.assign(handle, {
      model,
      ariaLabel: model.name,
      title: `${model.name}: drag, or use the arrow keys`,
    });
    Object.assign(handle.style, { left, top });
  }
}
