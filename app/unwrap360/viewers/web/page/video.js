// Play /stream.mp4 close to live. A plain <video src> would buffer for seconds, and never catch up.

import { request } from "./server.js";

const Source = window.MediaSource ?? window.ManagedMediaSource;
// Seconds in hand: after a jump, from which it plays faster, and from which it jumps.
const [CUSHION, HURRY, JUMP] = [0.25, 0.4, 0.65];
const KEPT = 10; // seconds of what has been played
const LONGEST_HEAD = 4096; // bytes before the first fragment

export const canPlay = Boolean(Source?.isTypeSupported('video/mp4; codecs="avc1.640028, mp4a.40.2"'));

const once = (target, event) => new Promise((done) => target.addEventListener(event, done, { once: true }));

// A browser must be told beforehand just what the stream's first boxes say.
async function readHead(chunks) {
  let [head, text] = [[], ""];
  while (!text.includes("moof") && text.length < LONGEST_HEAD) {
    const { value } = await chunks.read();
    if (!value) throw new Error("The stream has ended.");
    head.push(value);
    text += String.fromCharCode(...value.subarray(0, LONGEST_HEAD));
  }
  const profile = [...text.substr(text.indexOf("avcC") + 5, 3)];
  const picture = `avc1.${profile.map((byte) => byte.charCodeAt().toString(16).padStart(2, "0")).join("")}`;
  const hasSound = text.includes("mp4a");
  return { head, hasSound, type: `video/mp4; codecs="${picture}${hasSound ? ", mp4a.40.2" : ""}"` };
}

export function inHand(video) {
  const { buffered } = video;
  return buffered.length ? buffered.end(buffered.length - 1) - video.currentTime : 0;
}

function keepUp(video) {
  const ahead = inHand(video);
  if (ahead > JUMP && !video.seeking) video.currentTime += ahead - CUSHION;
  else if (ahead > HURRY) video.playbackRate = 1.1;
  else if (ahead < CUSHION) video.playbackRate = 1;
  if (video.paused && ahead > CUSHION) video.play().catch(() => {}); // it is tried with each chunk
}

// Until the signal or a failure. `onSound` is told whether there is any.
export async function play(video, path, signal, onSound) {
  const chunks = (await request(path, null, signal)).body.getReader();
  const { head, hasSound, type } = await readHead(chunks);
  const source = new Source();
  onSound(hasSound);
  video.src = URL.createObjectURL(source);
  await once(source, "sourceopen");
  URL.revokeObjectURL(video.src);
  const buffer = source.addSourceBuffer(type);
  while (!signal.aborted) {
    const chunk = head.shift() ?? (await chunks.read()).value;
    if (!chunk) return;
    buffer.appendBuffer(chunk);
    await once(buffer, "updateend");
    if (video.buffered.length && video.currentTime - video.buffered.start(0) > 2 * KEPT) {
      buffer.remove(0, video.currentTime - KEPT);
      await once(buffer, "updateend");
    }
    keepUp(video);
  }
}
