// Show the view as the server draws it. Video is small and has sound, but comes a moment late. So
// JPEGs are shown while the view is steered or set up, until the video plays, and where it cannot.

import { goLive } from "./actions.js";
import { bufferedUntil, MediaSourceKind } from "./buffer.js";
import { $, paint, sleep } from "./dom.js";
import { playLive } from "./live-video.js";
import { request, viewQuery } from "./server.js";
import { isLive, state, timeline, update } from "./state.js";

const [FRAME, SLOWLY, SETTLING, STUCK] = [66, 300, 800, 3000]; // milliseconds
const [FIRST_RETRY, LONGEST_RETRY] = [1000, 60000];
const video = $("video");
const canPlay = Boolean(
  MediaSourceKind?.isTypeSupported('video/mp4; codecs="avc1.640033, mp4a.40.2"'),
);

const size = () => (state.stageSize[0] * devicePixelRatio > 1100 || state.fills ? 1600 : 1024);
const subject = () => JSON.stringify([viewQuery(), state.cue, state.look?.picture]);
const standsStill = () => state.paused || state.report.state === "Still picture";
const hasPlayer = () => isLive() || state.report.position !== null;

// Asks for one JPEG after another, while `isWanted`.
export async function showJpegs(canvas, query, isWanted, signal) {
  while (!signal.aborted) {
    const [began, asked] = [performance.now(), subject()];
    if (isWanted() && hasPlayer() && !state.isHidden) {
      try {
        await paint(canvas, await request("jpeg", query(), { signal }), () => !signal.aborted);
        if (!signal.aborted) update({ isShown: true });
      } catch (error) {
        if (error.status) update({ hindrance: error.message });
        await sleep(FIRST_RETRY);
      }
    }
    const due = began + (standsStill() ? SLOWLY : FRAME);
    do await sleep(10);
    while (performance.now() < due && asked === subject());
  }
}

// Plays one view until it is no longer the page's. Tells whether it has got that far.
async function playOneView(signal, show) {
  const [control, played] = [new AbortController(), subject()];
  let [last, movedAt] = [0, -STUCK];
  const timer = setInterval(() => {
    if (signal.aborted || played !== subject() || standsStill()) return control.abort();
    const isUpToDate = bufferedUntil(video) - video.currentTime < 1;
    if (!video.paused && video.currentTime > last && isUpToDate) movedAt = performance.now();
    last = video.currentTime;
    show(performance.now() - movedAt < STUCK);
  }, 50);
  const stop = () => control.abort();
  signal.addEventListener("abort", stop);
  await playLive(video, "video", { ...viewQuery(), size: size() }, control.signal).catch(() => {});
  const wasCalledOff = control.signal.aborted;
  signal.removeEventListener("abort", stop);
  clearInterval(timer);
  control.abort();
  return wasCalledOff || last > LONGEST_RETRY / 1000;
}

// Until the signal.
export async function showDrawn(withVideo, signal) {
  const canvas = $("drawn");
  const show = (showsVideo) => {
    // The video's last picture stays until there is a JPEG to take its place.
    if (canvas.hidden && !showsVideo)
      canvas.getContext("2d").drawImage(video, 0, 0, canvas.width, canvas.height);
    canvas.hidden = showsVideo;
  };
  canvas.hidden = false;
  showJpegs(
    canvas,
    () => ({ ...viewQuery(), size: size() }),
    () => !canvas.hidden,
    signal,
  );
  for (let retry = FIRST_RETRY; withVideo && canPlay && !signal.aborted; ) {
    const asked = subject();
    await sleep(SETTLING);
    if (signal.aborted || asked !== subject() || standsStill() || !hasPlayer()) continue;
    const hasWorked = await playOneView(signal, show);
    if (signal.aborted) return;
    show(false);
    video.pause();
    retry = hasWorked ? FIRST_RETRY : Math.min(2 * retry, LONGEST_RETRY);
    if (!hasWorked) await sleep(retry);
  }
}

// Takes the moment from the server's player. A replay that has run out returns to now.
export function followPlayer({ position, is_preview, now }, before) {
  update({ moment: position });
  const hasStopped =
    !state.paused && position === before && position > (timeline()?.end ?? now) - 2;
  if (!is_preview && hasStopped && now - position > 20) goLive();
}
