// The list of events: thumbnails that face what moved, by day and by camera, with the gaps between.

import { attempt, goToEvent } from "./actions.js";
import { $, button, element, oneAtATime, paint, setOptions } from "./dom.js";
import { inOrder } from "./polling.js";
import { request, send } from "./server.js";
import { state, timeline, update, watch } from "./state.js";
import { measure } from "./transport.js";
import { clockTime, dayName, dayOf, gapInWords, length } from "./words.js";

const AT_A_TIME = 60; // entries
const list = $("events");
let [entries, limit] = [new Map(), AT_A_TIME];

const keyOf = ({ camera, start, pan, gap }) => JSON.stringify([camera, start, gap ? "gap" : pan]);
const chosenTimelines = () =>
  (state.site?.cameras ?? [])
    .filter(({ name }) => [null, name].includes(state.eventsOf))
    .map(({ name }) => state.timelines[name])
    .filter(Boolean);

// One at a time, and only those in sight: the server decodes footage for each.
const inSight = new Set();
const paintThumbnails = oneAtATime(async () => {
  for (const item of inSight) {
    const { camera, start, pan, tilt } = item.event;
    const response = await request("thumbnail", { camera, event: [start, pan, tilt] }).catch(
      () => null,
    );
    if (response?.status === 200)
      await paint(item.querySelector("canvas"), response).catch(() => {});
    else item.classList.add("without-picture");
    sight.unobserve(item);
    inSight.delete(item);
  }
});
const sight = new IntersectionObserver((changes) => {
  for (const { target, isIntersecting } of changes)
    inSight[isIntersecting ? "add" : "delete"](target);
  paintThumbnails();
});

function newEntry(event) {
  if (event.gap) return element("li", { className: "gap" }, gapInWords(event.gap));
  const card = button("", () => goToEvent(item.event));
  card.append(element("canvas", { width: 16, height: 9 }), element("time"), element("span"));
  const item = element("li", {}, card);
  sight.observe(item);
  return item;
}

function describe(item, event, byClock) {
  item.event = event;
  if (event.gap) return;
  const camera = state.eventsOf === null ? `${event.camera} · ` : "";
  item.querySelector("time").textContent = clockTime(event.start, byClock);
  item.querySelector("span").textContent =
    `${camera}${length(event.end - event.start)} · ${Math.round(event.pan)}°`;
  item.firstChild.ariaCurrent = Boolean(state.event) && keyOf(state.event) === keyOf(event);
}

// Entries that are there already stay, with their thumbnails and the keyboard's focus.
function showEntries(events, byClock) {
  const fresh = new Map(
    events.map((each) => [keyOf(each), entries.get(keyOf(each)) ?? newEntry(each)]),
  );
  for (const [key, item] of entries) {
    if (fresh.has(key)) continue;
    sight.unobserve(item);
    inSight.delete(item);
    item.remove();
  }
  entries = fresh;
  for (const [place, event] of events.entries()) {
    const item = entries.get(keyOf(event));
    describe(item, event, byClock);
    if (list.children[place] !== item) list.insertBefore(item, list.children[place] ?? null);
  }
}

function byDay(events) {
  const days = new Map();
  for (const event of events) {
    const day = dayOf(event.start);
    if (!days.has(day)) days.set(day, []);
    days.get(day).push(event);
  }
  return days;
}

function emptyWords(timelines) {
  if (!timelines.length) return "Loading…";
  const isMeasured = timelines.every(({ unmeasured }) => !unmeasured.length);
  return isMeasured
    ? "There are no events yet."
    : "No events are known. Some footage is not measured yet.";
}

function showList(isOpen) {
  if (!isOpen) return;
  const timelines = chosenTimelines();
  const byClock = timelines.every(({ by_clock }) => by_clock);
  const gaps = state.eventsOf === null ? [] : timelines.flatMap((each) => each.gaps);
  const all = [
    ...timelines.flatMap(({ events }) => events),
    ...gaps.map((gap) => ({ start: gap[0], pan: 0, gap })),
  ];
  const days = byClock ? byDay(all.sort(inOrder).reverse()) : new Map([["", all]]);
  const day = days.has(state.day) ? state.day : [...days.keys()][0];
  const chosen = days.get(day) ?? [];
  const words = (events) => `${dayName(events[0].start)} (${events.filter((e) => !e.gap).length})`;
  $("day").parentElement.hidden = !(byClock && days.size);
  if (byClock)
    setOptions(
      $("day"),
      [...days].map(([key, events]) => [key, words(events)]),
      day,
    );
  showEntries(chosen.slice(0, limit), byClock);
  $("more-events").hidden = chosen.length <= limit;
  $("no-events").textContent = all.length > gaps.length ? "" : emptyWords(timelines);
}

$("events-of").onchange = ({ target }) => update({ eventsOf: target.value || null });
$("day").onchange = ({ target }) => update({ day: target.value });
$("more-events").onclick = () => {
  limit += AT_A_TIME;
  showList(true);
};
$("measure").onclick = () => {
  if (state.report.measuring === null) attempt("Measuring", () => measure("all"));
  else send("events", { find: "stop" }).catch(() => {});
};

watch(
  () => [state.eventsOf, state.day],
  () => (limit = AT_A_TIME),
);
watch(
  () => [state.panel === "events", state.timelines, state.eventsOf, state.day, state.event],
  showList,
);
watch(
  () => [state.site, state.eventsOf],
  (site, camera) => {
    $("events-of").parentElement.hidden = !site?.is_service;
    const names = site?.cameras.map(({ name }) => [name, name]) ?? [];
    setOptions($("events-of"), [["", "All cameras"], ...names], camera ?? "");
  },
);
watch(
  () => [timeline()?.unmeasured.length, state.report?.measuring ?? null, state.report?.has_past],
  (unmeasured, measuring, hasPast) => {
    $("measure").hidden = !unmeasured && measuring === null;
    $("measure").textContent = measuring === null ? "Measure the rest" : "Stop measuring";
    $("no-past").hidden = hasPast !== false;
  },
);
