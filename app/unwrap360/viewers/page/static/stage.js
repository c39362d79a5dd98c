// Choose how the picture comes, keep it coming, and lay it out on the stage.

import { bufferedUntil } from "./buffer.js";
import { $, oneAtATime, sleep } from "./dom.js";
import { followPlayer, showDrawn } from "./drawn.js";
import { playLive } from "./live-video.js";
import { send } from "./server.js";
import { aim, isAway, isLive, state, update, watch } from "./state.js";
import { playStored } from "./stored-video.js";
import { canUnwrap, draw, loadTable, takeFrame } from "./unwrap.js";

const MOST_FAILURES = 2; // after which the server draws
const [RETRY, STUCK, STALLED, HAS_WORKED] = [700, 6000, 10000, 20000]; // milliseconds
const SHARPEST = 2; // device pixels to one of the page
const [stage, video] = [$("stage"), $("video")];
const phone = matchMedia("(max-width: 600px), (max-height: 500px)");

// Who makes the picture: "browser", "server", "set-up", or nobody.
export function drawer() {
  const { look, sound } = state;
  if (!look || look.isLive !== isLive() || state.trouble || (state.isHidden && !sound)) return null;
  if (state.panel === "setup") return "set-up";
  const hasSound = look.original_has_sound || !sound;
  return state.failures < MOST_FAILURES && hasSound && canUnwrap(look) ? "browser" : "server";
}

// By how much a band can be enlarged on a phone, where it would be a thin strip.
export function roomToFill() {
  const [[width, height], [across, down]] = [state.stageSize, state.look.view_size];
  const mayCrop =
    phone.matches && state.panel !== "setup" && (state.look.is_band || !state.look.reach);
  return mayCrop ? Math.max(1, (height * across) / (width * down)) : 1;
}

// Where the view lies on the stage, in the page's pixels times `scale`.
export function viewBox(scale = 1) {
  const [[stageWidth, stageHeight], [across, down]] = [state.stageSize, state.look.view_size];
  const fitting = Math.min(stageWidth / across, stageHeight / down) * roomToFill() ** state.fills;
  const [width, height] = [across * fitting * scale, down * fitting * scale];
  return {
    left: (stageWidth * scale - width) / 2,
    top: (stageHeight * scale - height) / 2,
    width,
    height,
  };
}

function drawNow() {
  if (drawer() !== "browser") return;
  const scale = Math.min(devicePixelRatio, SHARPEST);
  draw(
    state.stageSize.map((side) => Math.round(side * scale)),
    viewBox(scale),
  );
}

let isDrawDue = false;
function drawSoon() {
  if (isDrawDue) return;
  isDrawDue = true;
  requestAnimationFrame(() => {
    isDrawDue = false;
    drawNow();
  });
}

// Gives the view as a JPEG at its full size, if the browser is unwrapping it.
export function unwrappedJpeg() {
  const scale = Math.min(1, 4096 / Math.max(...state.look.view_size));
  const [width, height] = state.look.view_size.map((side) => Math.round(side * scale));
  draw([width, height], { left: 0, top: 0, width, height });
  const jpeg = new Promise((done) => $("unwrapped").toBlob(done, "image/jpeg", 0.92));
  drawNow();
  return jpeg;
}

// Draws each frame. Fails if the browser takes footage and makes no picture of it, or if a camera
// sends and nothing arrives, as behind a proxy that holds streams back.
async function unwrapFrames(signal) {
  let [shownAt, shownTime, isMissed] = [performance.now(), null, false];
  let [fedAt, fedUntil] = [shownAt, 0];
  const show = () => {
    isMissed = !takeFrame();
    if (isMissed) return;
    [shownAt, shownTime] = [performance.now(), video.currentTime];
    drawNow();
    update({ isShown: true });
  };
  const next = () =>
    video.requestVideoFrameCallback(() => {
      if (signal.aborted || drawer() !== "browser") return;
      show();
      next();
    });
  next();
  while (!signal.aborted) {
    await loadTable(signal);
    if (isMissed) show();
    const [now, until] = [performance.now(), bufferedUntil(video)];
    const hasNothingToShow = shownTime !== null && (state.paused || until - shownTime < 2);
    if (hasNothingToShow || state.isHidden) shownAt = now;
    const isSent = isLive() && state.report?.status.fps >= 1;
    if (until !== fedUntil || !isSent) [fedAt, fedUntil] = [now, until];
    if (video.error || (until > 0 && now - shownAt > STUCK) || now - fedAt > STALLED)
      throw new Error("No picture comes.");
    await sleep(100);
  }
}

async function keepUnwrapping(signal) {
  while (!signal.aborted) {
    const [control, began, before] = [new AbortController(), performance.now(), state.report];
    const stop = () => control.abort();
    signal.addEventListener("abort", stop);
    const playing = isLive()
      ? playLive(video, "original", state.sound ? { sound: 1 } : {}, control.signal)
      : playStored(video, control.signal);
    const failure = await Promise.race([playing, unwrapFrames(control.signal)]).catch(
      (error) => error,
    );
    signal.removeEventListener("abort", stop);
    stop();
    if (signal.aborted) return;
    clearVideo();
    // Only what the next report does not explain is the browser's own failure.
    const { report } = state;
    while (state.report === report && !signal.aborted) await sleep(RETRY / 7);
    const isOwn =
      failure?.status !== 0 &&
      before.revision === state.report?.revision &&
      before.status.outages === state.report.status.outages;
    if (signal.aborted) return;
    if (performance.now() - began > HAS_WORKED) update({ failures: 0 });
    else if (isOwn) update({ failures: state.failures + 1 });
  }
}

function clearVideo() {
  video.removeAttribute("src");
  video.load();
}

let control = new AbortController();
function startPicture(by, _camera, _sound, isGone) {
  control.abort();
  control = new AbortController();
  clearVideo();
  if (!by) return;
  stage.dataset.drawer = by;
  if (isGone) return;
  if (by === "browser") keepUnwrapping(control.signal);
  else showDrawn(by === "server", control.signal);
}

// The server plays a preview in any case, for its streams, and a camera's past only to draw it.
let cued = { cue: null, at: 0 };
const cueServer = oneAtATime(async () => {
  const { cue, moment, paused, report } = state;
  if (isLive() || !report || !(report.is_preview || drawer() === "server")) return;
  try {
    const isThere =
      cue === cued.cue &&
      drawer() !== "browser" &&
      cued.by !== "browser" &&
      report.position !== null;
    const player = await send("time", isThere ? { paused } : { seek: moment, paused });
    cued = { cue, by: drawer(), at: performance.now() };
    if (state.report) update({ report: { ...state.report, ...player } });
  } catch (error) {
    update({ hindrance: error.message });
    await sleep(RETRY);
  }
});

let position = null;
function takePosition(report) {
  if (isLive() || !["server", "set-up"].includes(drawer())) return;
  if (report.position === null) return cueServer();
  // A report may have set out before the seek.
  const isCurrent =
    cued.cue === state.cue && cued.by !== "browser" && performance.now() - cued.at > 300;
  if (isCurrent) followPlayer(report, position);
  position = report.position;
}

watch(() => {
  const isOwnClock = drawer() === "browser" && !isLive();
  const sound = drawer() === "browser" && state.sound;
  return [drawer(), state.camera, sound, isAway(), isLive(), isOwnClock && state.cue];
}, startPicture);
watch(() => [state.cue, state.paused, drawer()], cueServer);
watch(() => [state.report], takePosition);
watch(
  () => [state.sound],
  (sound) => (video.muted = !sound),
);
watch(
  () => [state.isShown],
  (isShown) => stage.classList.toggle("empty", !isShown),
);
watch(
  () => [state.look, state.look && aim(), state.stageSize, state.fills, state.panel],
  (look) => {
    if (!look) return;
    for (const [side, pixels] of Object.entries(viewBox())) $("view").style[side] = `${pixels}px`;
    drawSoon();
  },
);
new ResizeObserver(() => {
  if (stage.clientHeight) update({ stageSize: [stage.clientWidth, stage.clientHeight] });
}).observe(stage);
