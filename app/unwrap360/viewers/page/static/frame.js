// What surrounds the picture: the header, the panels, the faults and the messages.

import { togglePanel } from "./actions.js";
import { $, element } from "./dom.js";
import { withoutFlags } from "./server.js";
import { isAway, isLive, state, timeline, update, watch } from "./state.js";
import { onKey } from "./steering.js";
import { count, fullTime } from "./words.js";

const MESSAGE_LASTS = 8000; // milliseconds
const GOOD = { Recording: "recording", Live: "good", Playback: "good", "Still picture": "good" };
const { body } = document;

export function showState(chip, word) {
  chip.textContent = word;
  chip.dataset.kind = GOOD[word] ?? (word === "Connecting" ? "" : "bad");
}

function figuresOf(status) {
  const round = (number) => Number(number.toPrecision(3)).toLocaleString();
  const held = status.days_held === null ? "" : `, room for ${round(status.days_held)} days`;
  return [
    [
      "Camera",
      `${status.fps.toFixed(0)} fps, ${status.dropped} dropped, ${count(status.outages, "outage")}`,
    ],
    ...status.outputs.map(({ output, state }) => ["Output", `${output}: ${state}`]),
    ["Disk", status.free_bytes !== null && `${(status.free_bytes / 1e9).toFixed(1)} GB free`],
    ["Footage", status.gb_per_day !== null && `${round(status.gb_per_day)} GB a day${held}`],
    ["Viewers", String(status.viewers)],
    ["Unwrapped", $("stage").dataset.drawer === "browser" ? "in this browser" : "by the server"],
  ].filter(([, value]) => value);
}

// Why the footage on show is not of the moment that was asked for.
function otherFootage() {
  const [{ asked }, { start, end, gaps, by_clock } = {}] = [state, timeline()];
  if (isLive() || asked === null || !end) return "";
  const none = `There is no footage of ${fullTime(Math.max(asked, 0), by_clock)}.`;
  const next =
    asked < start - 1 ? start : gaps.find(([since, until]) => since < asked && asked < until)?.[1];
  if (next !== undefined) return `${none} The next begins at ${fullTime(next, by_clock)}.`;
  return state.report?.is_preview && asked > end + 20
    ? `${none} It ends at ${fullTime(end, by_clock)}.`
    : "";
}

function movement() {
  if (isLive()) return state.report?.status.moving_at?.pan;
  const isAt = ({ start, end }) => start <= state.moment && state.moment <= end;
  return (state.event && isAt(state.event) ? state.event : timeline()?.events.find(isAt))?.pan;
}

function faults() {
  if (state.trouble) return [state.trouble];
  const own = state.report?.faults.map(withoutFlags) ?? [];
  return isAway() || !state.hindrance ? own : [...own, state.hindrance];
}

function toggleImmersion() {
  const isImmersive = !state.isImmersive;
  update({ isImmersive, panel: null, draft: null });
  // An iPhone lets no page have the whole screen, and gets the whole window.
  if (isImmersive) document.documentElement.requestFullscreen?.().catch(() => {});
  else if (document.fullscreenElement) document.exitFullscreen();
}

for (const opener of document.querySelectorAll("[data-panel]")) {
  opener.onclick = () => togglePanel(opener.dataset.panel);
}
$("close-panel").onclick = () => togglePanel(state.panel);
$("full-screen").onclick = toggleImmersion;
$("sound").onclick = () => update({ sound: !state.sound });
document.onfullscreenchange = () => update({ isImmersive: Boolean(document.fullscreenElement) });
onKey((key) => key === "f" && !toggleImmersion());
addEventListener("keydown", (event) => {
  body.classList.remove("bare");
  if (event.key !== "Escape") return;
  if (state.draft) update({ draft: null });
  else if (state.panel) togglePanel(state.panel);
});

watch(
  () => [state.site?.is_service, state.camera],
  (isService, camera) => {
    body.dataset.shows = camera !== null ? "camera" : isService ? "grid" : "";
    $("home").hidden = !isService || camera === null;
    $("title").textContent = camera ?? "unwrap360";
    document.title = camera === null ? "unwrap360" : `${camera} · unwrap360`;
  },
);
let lastPanel = null;
watch(
  () => [state.panel],
  (panel) => {
    const hadFocus = $("panel").contains(document.activeElement);
    body.dataset.open = panel ?? "";
    $("panel").hidden = !panel;
    for (const opener of document.querySelectorAll("[data-panel]")) {
      const isOpen = opener.dataset.panel === panel;
      opener.ariaExpanded = isOpen;
      $(`${opener.dataset.panel}-panel`).hidden = !isOpen;
      if (hadFocus && !panel && opener.dataset.panel === lastPanel) opener.focus();
    }
    if (panel) $(`${panel}-panel`).querySelector("h2").focus({ preventScroll: true });
    lastPanel = panel;
  },
);
watch(
  () => [state.trouble ? "No connection" : (state.report?.state ?? "Connecting")],
  (word) => showState($("state"), word),
);
watch(
  () => [state.panel === "status" && !state.trouble && state.report],
  (report) => {
    const rows = report ? figuresOf(report.status) : [];
    const cells = rows.flatMap(([name, value]) => [
      element("dt", {}, name),
      element("dd", {}, value),
    ]);
    $("figures").replaceChildren(...cells);
  },
);
watch(
  () => [faults().join("\n"), Boolean(state.trouble) || isAway()],
  (text, isStale) => {
    $("alarm").textContent = text;
    $("site-alarm").textContent = state.trouble;
    body.classList.toggle("stale", isStale);
  },
);
watch(
  () => [otherFootage(), state.trouble ? undefined : movement()],
  (notice, pan) => {
    $("notice").textContent = notice;
    $("moving").textContent = pan === undefined ? "" : `Movement at ${Math.round(pan)}°`;
  },
);
watch(
  () => [state.look?.has_sound, state.sound, state.isImmersive],
  (hasSound, sound, isImmersive) => {
    Object.assign($("sound"), { hidden: !hasSound, ariaPressed: sound });
    $("full-screen").ariaPressed = isImmersive;
    body.classList.toggle("immersive", isImmersive);
  },
);
watch(
  () => [state.work, state.report?.measuring, state.download && state.report?.clipping],
  (work, measuring, clipping) => {
    const done = measuring ?? clipping ?? null;
    const words = work || (done === null ? "" : "Measuring");
    $("work").hidden = !words;
    $("work-words").textContent = words;
    if (done === null) $("work-done").removeAttribute("value");
    else $("work-done").value = done;
  },
);
watch(
  () => [state.message],
  (message) => {
    $("message").textContent = message?.text ?? "";
    if (message)
      setTimeout(() => state.message === message && update({ message: null }), MESSAGE_LASTS);
  },
);
