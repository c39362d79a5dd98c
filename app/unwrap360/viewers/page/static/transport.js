// Moving in time: pausing, jumping, going to a date, and from event to event.

import { attempt, goLive, goToEvent, jump, LEAD, seek, togglePause } from "./actions.js";
import { $, sleep } from "./dom.js";
import { inOrder, refreshTimeline } from "./polling.js";
import { ask, send } from "./server.js";
import { isLive, state, timeline, watch } from "./state.js";
import { onKey } from "./steering.js";
import { fieldTime, fullTime, length } from "./words.js";

const JUMP = 10; // seconds
const JUST_BEGUN = 3; // seconds in which "previous" means the one before this

// Has the server measure, and waits for its end. Gives the server's words for that.
export async function measure(find, query) {
  const { camera } = state;
  let answer = await send("events", { find }, { since: 2 ** 33, ...query });
  while (answer.outcome === null && camera === state.camera) {
    await sleep(500);
    answer = await ask("time", { camera, since: 2 ** 33 });
  }
  await refreshTimeline(camera, true);
  return answer.outcome;
}

// From the event that was gone to, it goes by their order, since two may begin together.
function neighbour(isForwards, time, current) {
  const isAt = current && time - current.start < JUST_BEGUN;
  const { events } = timeline();
  if (isForwards)
    return events.find((each) => (isAt ? inOrder(each, current) > 0 : each.start > time + LEAD));
  return events.findLast((each) =>
    isAt ? inOrder(each, current) < 0 : each.start < time - JUST_BEGUN,
  );
}

function goToNeighbour(isForwards) {
  if (!timeline() || state.work) return;
  const { opened, event: current } = state;
  const time = state.moment ?? state.report.now;
  attempt("Looking for an event", async () => {
    const limit = neighbour(isForwards, time, current)?.start ?? (isForwards ? Infinity : 0);
    const [since, until] = isForwards ? [time, limit] : [limit, time];
    if (timeline().unmeasured.some(([start, end]) => start < until && end > since)) {
      await measure(isForwards ? "next" : "previous", { at: time });
    }
    if (opened !== state.opened) return;
    const event = neighbour(isForwards, time, current);
    if (!event) return `There is no ${isForwards ? "later" : "earlier"} event.`;
    goToEvent(event);
    return `An event of ${length(event.end - event.start)}, at a pan of ${Math.round(event.pan)}°.`;
  });
}

const KEYS = {
  " ": togglePause,
  a: () => jump(-JUMP),
  d: () => jump(JUMP),
  y: () => goToNeighbour(false),
  e: () => goToNeighbour(true),
  n: () => state.report.is_preview || goLive(),
};
for (const control of document.querySelectorAll("[data-key]"))
  control.onclick = KEYS[control.dataset.key];
onKey((key, { target }) => {
  if (!(KEYS[key] && state.report.has_past) || (key === " " && target.closest("button, a")))
    return false;
  KEYS[key]();
  return true;
});

const showsPast = () =>
  state.report?.has_past && (state.report.is_preview || state.panel !== "setup");
const goTo = $("go-to");
let isEdited = false;
goTo.oninput = () => (isEdited = true);
$("time").onclick = () => ($("time").ariaExpanded = $("go-to-form").classList.toggle("asked-for"));
$("go-to-form").onsubmit = (event) => {
  event.preventDefault();
  isEdited = false;
  seek(new Date(goTo.value) / 1000);
};

watch(
  () => [showsPast(), state.report?.is_preview, isLive(), state.paused],
  (hasPast, isPreview, live, paused) => {
    $("past").hidden = !hasPast;
    Object.assign($("now"), { hidden: isPreview, ariaPressed: live });
    $("pause").ariaLabel = $("pause").title = paused ? "Play" : "Pause";
    $("pause").classList.toggle("paused", paused);
  },
);
watch(
  () => [Math.floor(state.moment ?? state.report?.now), timeline()?.by_clock],
  (time, byClock) => {
    $("go-to-form").hidden = !byClock;
    if (Number.isNaN(time) || byClock === undefined) return;
    $("time").textContent = fullTime(Math.max(0, time), byClock);
    if (document.activeElement !== goTo && !isEdited) goTo.value = fieldTime(time);
  },
);
