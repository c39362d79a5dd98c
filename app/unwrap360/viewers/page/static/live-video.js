// Play an endless MP4 close to its newest frame.

import { bufferedUntil, openBuffer } from "./buffer.js";
import { request } from "./server.js";

const LEAST_CUSHION = 0.25; // seconds in hand
const [HURRY, JUMP] = [1.6, 3]; // cushions from which it plays faster, and from which it jumps
const LONGEST_GOP = 30; // seconds
const [CATCHING_UP, MEMORY] = [3000, 0.995];

function keepUp(video, cushion, mayJump) {
  const ahead = bufferedUntil(video) - video.currentTime;
  const jumps = ahead > JUMP * cushion && mayJump && !video.seeking;
  if (jumps) video.currentTime += ahead - cushion;
  else if (ahead > HURRY * cushion) video.playbackRate = 1.1;
  else if (ahead < cushion) video.playbackRate = 1;
  if (video.paused && ahead > cushion) video.play().catch(() => {}); // it is tried with each chunk
  return jumps;
}

// Until the stream ends, the signal, or a failure.
export async function playLive(video, route, query, signal) {
  const response = await request(route, query, { signal });
  const buffer = await openBuffer(video, response.headers.get("Content-Type"), signal);
  const chunks = response.body.getReader();
  let [cushion, cameAt, jumpedAt] = [LEAST_CUSHION, performance.now(), -CATCHING_UP];
  const began = cameAt;
  for (let chunk = await chunks.read(); !chunk.done; chunk = await chunks.read()) {
    // A slow camera or an uneven network needs more in hand.
    const now = performance.now();
    cushion = Math.max(LEAST_CUSHION, MEMORY * cushion, Math.min((1.5 * (now - cameAt)) / 1000, 3));
    cameAt = now;
    await buffer.append(chunk.value);
    await buffer.forget(video.currentTime - LONGEST_GOP);
    // After a jump, the decoder has to work through a GOP, and more jumps would keep it from that.
    const mayJump = now - jumpedAt > CATCHING_UP || now - began < CATCHING_UP / 3;
    if (keepUp(video, cushion, mayJump)) jumpedAt = now;
  }
}
