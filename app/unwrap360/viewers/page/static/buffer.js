// Feed a video element by hand. With a plain address it would buffer for seconds.

export const MediaSourceKind = window.MediaSource ?? window.ManagedMediaSource;
const KEPT = 10; // seconds of what has been played

function once(target, name, signal) {
  return new Promise((done, fail) => {
    const abort = () => fail(signal.reason);
    if (signal.aborted) abort();
    signal.addEventListener("abort", abort, { once: true });
    const finish = () => {
      signal.removeEventListener("abort", abort);
      done();
    };
    target.addEventListener(name, finish, { once: true });
  });
}

export function rangesOf({ buffered }) {
  return Array.from(buffered, (_, place) => [buffered.start(place), buffered.end(place)]);
}

export const bufferedUntil = (video) => rangesOf(video).at(-1)?.[1] ?? 0;

// `type` must name just the tracks that will come.
export async function openBuffer(video, type, signal) {
  signal.throwIfAborted();
  const source = new MediaSourceKind();
  video.disableRemotePlayback = true; // which a ManagedMediaSource needs
  video.src = URL.createObjectURL(source);
  await once(source, "sourceopen", signal);
  URL.revokeObjectURL(video.src);
  const buffer = source.addSourceBuffer(type);
  return {
    async append(data, offset = 0) {
      signal.throwIfAborted();
      if (buffer.timestampOffset !== offset) buffer.timestampOffset = offset;
      buffer.appendBuffer(data);
      await once(buffer, "updateend", signal);
    },
    // `until` must not be after the key frame that the picture on show depends on.
    async forget(until) {
      if (until - (rangesOf(video)[0]?.[0] ?? until) < KEPT) return;
      buffer.remove(0, until);
      await once(buffer, "updateend", signal);
    },
    end: () => source.readyState === "open" && source.endOfStream(),
  };
}
