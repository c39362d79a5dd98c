// What is on the stage. Video is small and has sound, but comes a moment late. So Motion JPEG is
// shown while the view is steered or set up, until the video plays, and wherever it cannot.
// A picture that nobody sees or hears is not streamed.

import { $, tell } from "./server.js";
import { canPlay, inHand, play } from "./video.js";

const SETTLING = 1500; // milliseconds after a gesture, by which the video shows it too
const STUCK = 3000; // milliseconds without progress
const [FIRST_RETRY, LONGEST_RETRY] = [1000, 60000];
const video = $("video");
const wanted = { online: true, settingUp: false, shape: null };
let playing = null; // what stops the video, and its shape
let [retryAt, retryAfter] = [0, FIRST_RETRY];
let refusedUntil = 0;
let [steeredUntil, movedAt, lastTime] = [0, -STUCK, 0];

const side = () => (innerWidth * devicePixelRatio > 1100 ? 1600 : 1024);

function stream(image, query, isWanted) {
  if (!isWanted) image.removeAttribute("src");
  else if (!image.src && performance.now() >= refusedUntil) image.src = `stream.mjpg?${query}&opened=${Date.now()}`;
}

function stopVideo() {
  playing?.control.abort();
  [playing, movedAt] = [null, -STUCK];
  video.pause();
}

async function startVideo() {
  const own = (playing = { control: new AbortController(), shape: wanted.shape });
  const onSound = (hasSound) => ($("sound").hidden = !hasSound);
  await play(video, `stream.mp4?size=${side()}`, own.control.signal, onSound).catch(() => {});
  if (playing !== own) return;
  stopVideo();
  [retryAt, retryAfter] = [performance.now() + retryAfter, Math.min(2 * retryAfter, LONGEST_RETRY)];
}

function update() {
  const [now, seen] = [performance.now(), wanted.online && !document.hidden];
  const heard = wanted.online && !video.muted;
  const watched = seen && now >= steeredUntil; // else it would only slow the JPEGs down
  const wantsVideo = canPlay && (watched || heard) && !wanted.settingUp && wanted.shape;
  if (playing && !(wantsVideo && playing.shape === wanted.shape)) stopVideo();
  if (!playing && wantsVideo && now >= retryAt) startVideo();
  if (playing && !video.paused && video.currentTime > lastTime && inHand(video) < 1) movedAt = now;
  lastTime = video.currentTime;
  if (lastTime > LONGEST_RETRY / 1000) retryAfter = FIRST_RETRY;
  const showsVideo = now - movedAt < STUCK && now >= steeredUntil;
  stream($("view"), `size=${side()}`, seen && !showsVideo);
  stream($("raw"), "view=raw&size=960", seen && wanted.settingUp);
  // The video's last picture stays until there is a JPEG to take its place.
  const hasJpeg = Boolean($("view").src && $("view").naturalWidth);
  if (showsVideo || hasJpeg) [video.hidden, $("view").hidden] = [!showsVideo, showsVideo];
}

export function connectPictures(changes) {
  Object.assign(wanted, changes);
  update();
}

export function steered() {
  steeredUntil = performance.now() + SETTLING;
  update();
}

$("sound").onclick = () => {
  video.muted = !video.muted;
  $("sound").ariaPressed = !video.muted;
};
for (const image of [$("view"), $("raw")]) {
  image.onload = update;
  image.onerror = () => {
    image.removeAttribute("src");
    refusedUntil = performance.now() + FIRST_RETRY;
    tell("No picture: the server is away, or has too many viewers.");
  };
}
video.disableRemotePlayback = true; // which a ManagedMediaSource needs
document.onvisibilitychange = update;
setInterval(update, 100);
