// The service's cameras, each with a recent picture and its state.

import { $, element, paint, sleep } from "./dom.js";
import { showState } from "./frame.js";
import { request, withoutFlags } from "./server.js";
import { state, watch } from "./state.js";

// Milliseconds for a round at least, and for each camera in it, so that many cost no more than a few.
const [ROUND, EACH] = [2000, 400];
const tiles = new Map();

function newTile(name) {
  const canvas = element("canvas", { width: 2, height: 1 });
  const [chip, fault] = [
    element("span", { className: "chip" }),
    element("p", { className: "fault" }),
  ];
  const caption = element("div", { className: "caption" }, element("h2", {}, name), chip);
  const href = `#${new URLSearchParams({ camera: name })}`;
  const picture = element("div", { className: "picture" }, canvas, fault);
  return { canvas, chip, fault, item: element("li", {}, element("a", { href }, picture, caption)) };
}

function showStates(site, trouble) {
  for (const camera of site?.is_service ? site.cameras : []) {
    const { chip, fault, item } = tiles.get(camera.name);
    showState(chip, trouble ? "No connection" : camera.state);
    fault.textContent = trouble ? "" : withoutFlags(camera.faults[0] ?? "");
    item.classList.toggle("stale", Boolean(trouble) || camera.status.reconnecting);
  }
}

async function paintTiles() {
  for (let isFirst = true; ; ) {
    const began = performance.now();
    const isOnShow = () => state.camera === null && !state.isHidden && !state.trouble;
    for (const [camera, { canvas, item }] of isOnShow() ? [...tiles] : []) {
      if (!isOnShow() || item.classList.contains("stale")) continue;
      const signal = AbortSignal.timeout(3 * ROUND);
      await request("tile", { camera }, { signal })
        .then((response) => paint(canvas, response))
        .catch(() => {}); // its state says why
      if (!isFirst) await sleep(EACH);
    }
    isFirst = !(isOnShow() && tiles.size);
    await sleep(isFirst ? 100 : began + ROUND - performance.now());
  }
}

watch(
  () => [JSON.stringify(state.site?.is_service ? state.site.cameras.map(({ name }) => name) : [])],
  (names) => {
    tiles.clear();
    for (const name of JSON.parse(names)) tiles.set(name, newTile(name));
    $("grid").replaceChildren(...[...tiles.values()].map(({ item }) => item));
  },
);
watch(() => [state.site, state.trouble], showStates);
paintTiles();
