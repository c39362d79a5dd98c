// The camera's own picture in the set-up, with its circles.

import { $, shape } from "./dom.js";
import { showJpegs } from "./drawn.js";
import { placeOf, showHandles } from "./handles.js";
import { changeCircle } from "./setup.js";
import { drawer } from "./stage.js";
import { isAway, state, update, watch } from "./state.js";

const MARGIN = 18; // pixels, so that a handle on the edge is whole
const pane = $("raw-pane");

// The circle of a camera without a rim lies round the picture, and needs room there.
function layOut() {
  const setUp = state.look?.set_up;
  if (!(setUp && pane.clientWidth)) return;
  const rooms = [pane.clientWidth, pane.clientHeight].map((side) => side - 2 * MARGIN);
  const extents = setUp.size.map((side, axis) => {
    const edges = setUp.circles.flatMap(({ x, y, radius, stretch }) =>
      [-1, 1].map((way) => (axis ? y + way * radius * stretch : x + way * radius)),
    );
    return [Math.min(0, ...edges), Math.max(side, ...edges)];
  });
  const scale = Math.min(...extents.map(([low, high], axis) => rooms[axis] / (high - low)));
  const [left, top] = extents.map(
    ([low, high], axis) => MARGIN + (rooms[axis] - (high + low) * scale) / 2,
  );
  const box = { left, top, width: setUp.size[0] * scale, height: setUp.size[1] * scale };
  for (const [side, pixels] of Object.entries(box)) $("raw-picture").style[side] = `${pixels}px`;
  $("raw-sheet").setAttribute("viewBox", `0 0 ${setUp.size.join(" ")}`);
}

function circleOnShow(circle, index, count) {
  const name = count > 1 ? `circle ${index + 1}` : "the circle";
  const radiusAt = ([x, y]) => Math.hypot(x - circle.x, (y - circle.y) / circle.stretch);
  const rimAt = (x, y, radius) => [
    x + radius * Math.SQRT1_2,
    y + radius * Math.SQRT1_2 * circle.stretch,
  ];
  const [x, y] = placeOf(`Centre of ${name}`, [circle.x, circle.y]);
  const rim = placeOf(`Rim of ${name}`, null);
  const radius = rim ? radiusAt(rim) : circle.radius;
  const choose = () => update({ circle: index });
  const ring = (size, kind) =>
    shape("ellipse", { cx: x, cy: y, rx: size, ry: size * circle.stretch, class: kind });
  return {
    rings: [ring(radius, "rim"), ring(circle.inner_radius, "inner")],
    handles: [
      {
        name: `Centre of ${name}`,
        at: [x, y],
        choose,
        commit: ([x, y]) => changeCircle(index, { x, y }),
      },
      {
        name: `Rim of ${name}`,
        at: rim ?? rimAt(x, y, radius),
        choose,
        commit: (to) => changeCircle(index, { radius: radiusAt(to) }),
      },
    ],
  };
}

function showCircles(setUp) {
  const circles =
    setUp?.circles.map((each, index) => circleOnShow(each, index, setUp.circles.length)) ?? [];
  $("circles").replaceChildren(...circles.flatMap(({ rings }) => rings));
  showHandles(
    $("circle-handles"),
    circles.flatMap(({ handles }) => handles),
  );
}

let control = new AbortController();
watch(
  () => [drawer() === "set-up" && !isAway(), state.camera],
  (isWanted) => {
    control.abort();
    control = new AbortController();
    if (isWanted)
      showJpegs(
        $("raw"),
        () => ({ raw: 1, size: 1024 }),
        () => true,
        control.signal,
      );
  },
);
watch(() => [state.look?.set_up, state.moving], showCircles);
watch(() => [state.look?.set_up], layOut);
new ResizeObserver(layOut).observe(pane);
