// Keep the camera, the moment, the view and the marks in the address, for links and reloads.

import { openCamera } from "./actions.js";
import { isLive, state, update, watch } from "./state.js";

const [NAMES, NUMBERS] = [
  ["preset", "view"],
  ["pan", "tilt", "zoom"],
];
const EVERY = 1000; // milliseconds; browsers refuse an address that changes all the time

const rounded = (value) => (typeof value === "number" ? Number(value.toFixed(3)) : value);

export function link(moment = state.moment) {
  const { site, camera, choice, paused, markStart, markEnd } = state;
  const values = {
    camera: site?.is_service ? camera : null,
    at: moment,
    paused: paused && !isLive() ? 1 : null,
    ...Object.fromEntries([...NAMES, ...NUMBERS].map((key) => [key, choice[key]])),
    from: markStart,
    to: markEnd,
  };
  const known = Object.entries(values).filter(([, value]) => (value ?? null) !== null);
  const hash = String(new URLSearchParams(known.map(([key, value]) => [key, rounded(value)])));
  return location.origin + location.pathname + (hash && `#${hash}`);
}

function follow(address) {
  const values = new URLSearchParams(new URL(address).hash.slice(1));
  const number = (key) =>
    Number.isFinite(parseFloat(values.get(key))) ? parseFloat(values.get(key)) : null;
  const entries = [
    ...NAMES.map((key) => [key, values.get(key)]),
    ...NUMBERS.map((key) => [key, number(key)]),
  ];
  const choice = Object.fromEntries(entries.filter(([, value]) => value !== null));
  const { is_service, cameras } = state.site;
  openCamera(is_service ? values.get("camera") : cameras[0].name, {
    choice,
    moment: number("at"),
    asked: number("at"),
    paused: values.has("paused"),
    markStart: number("from"),
    markEnd: number("to"),
  });
}

function write() {
  if (state.site && link() !== location.href) history.replaceState(null, "", link());
}

history.replaceState(null, "", location.pathname + location.hash); // the token is in a cookie by now
// By the time of the event, `write` may have put the old address back.
addEventListener("hashchange", ({ newURL }) => state.site && follow(newURL));
document.addEventListener("visibilitychange", () => update({ isHidden: document.hidden }));
watch(
  () => [Boolean(state.site)],
  (isKnown) => isKnown && follow(location.href),
);
watch(
  () => [state.camera && state.markStart, state.camera && state.markEnd],
  () => queueMicrotask(write),
);
setInterval(write, EVERY);
