// Play stored footage as it is, some seconds at a time. The browser keeps the time.

import { goLive, seek } from "./actions.js";
import { openBuffer, rangesOf } from "./buffer.js";
import { sleep } from "./dom.js";
import { about, request } from "./server.js";
import { state, timeline, update } from "./state.js";

const AHEAD = 3; // seconds that are fetched before they are due
const INTO = 0.002; // seconds, so that a time lies within a frame and not on its edge
const [TICK, STALLED, WAIT_FOR_MORE] = [100, 300, 1000]; // milliseconds

async function pieceAt(at, signal) {
  const response = await request("piece", { at, ...(state.sound && { sound: 1 }) }, { signal });
  const type = response.headers.get("Content-Type");
  return {
    ...about(response),
    type,
    data: response.status === 200 && (await response.arrayBuffer()),
  };
}

// The first piece, or the very last for a moment after all footage. Null if there is none.
async function firstPiece(signal) {
  for (;;) {
    const piece = await pieceAt(Math.max(0, state.moment), signal);
    if (piece.data) return piece;
    if (piece.grows) await sleep(WAIT_FOR_MORE);
    else return pieceAt(Math.max(0, Math.min(state.moment, timeline()?.end ?? 0) - 1), signal);
  }
}

function reachEnd() {
  if (state.report.is_preview) seek(timeline()?.start ?? 0);
  else goLive();
}

// Follows the video with the state, and takes it over gaps. `base` is the time at the video's 0.
function follow(video, base, pieces, signal) {
  let [last, movedAt] = [null, performance.now()];
  const tick = () => {
    const [time, now] = [video.currentTime, performance.now()];
    if (state.paused !== video.paused && !video.ended) {
      if (state.paused) video.pause();
      else video.play().catch(() => {});
    }
    if (time !== last || state.paused || video.seeking) [last, movedAt] = [time, now];
    const later = rangesOf(video).find(([start]) => start > time);
    if (later && now - movedAt > STALLED) video.currentTime = later[0] + INTO;
    while (pieces.length > 1 && pieces[1].start <= base + time) pieces.shift();
    update({ moment: base + time, storedPicture: pieces[0].picture });
  };
  const timer = setInterval(tick, TICK);
  signal.addEventListener("abort", () => clearInterval(timer));
  tick();
}

// Until the signal or a failure, or until it has played all that it can.
export async function playStored(video, signal) {
  let piece = await firstPiece(signal);
  if (!piece.data) return reachEnd();
  const [base, pieces, type] = [piece.zero - 1, [piece], piece.type];
  const buffer = await openBuffer(video, type, signal);
  await buffer.append(piece.data, piece.zero - base);
  const [[first, end]] = rangesOf(video);
  video.playbackRate = 1;
  video.currentTime = Math.min(Math.max(state.moment - base, first + INTO), end - INTO);
  follow(video, base, pieces, signal);
  let next = piece.end + INTO;
  for (;;) {
    signal.throwIfAborted();
    const isDue = pieces.length < 2 || next - state.moment < AHEAD;
    if (!isDue) {
      await sleep(TICK);
      continue;
    }
    // What the browser cannot have, or not in this buffer, is begun anew once the rest is played.
    piece = await pieceAt(next, signal).catch((error) => {
      if (error.status !== 400) throw error;
      return { isOther: true };
    });
    if (piece.grows) {
      await sleep(WAIT_FOR_MORE);
    } else if (piece.data && piece.type === type) {
      await buffer.append(piece.data, piece.zero - base);
      await buffer.forget(pieces[0].zero - base - 1);
      pieces.push({ ...piece, data: null });
      next = piece.end + INTO;
    } else break;
  }
  buffer.end();
  while (!signal.aborted && (state.paused || !video.ended)) await sleep(TICK);
  signal.throwIfAborted();
  if (piece.data || piece.isOther) update({ moment: next + 0.1, cue: state.cue + 1 });
  else reachEnd();
}
