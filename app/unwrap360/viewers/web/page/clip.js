// A marked stretch of the time bar, and its download.

import { $, request, tell } from "./server.js";

let start = null;
let end = null;
let downloading = null;

export const markedSpans = () => (start === null && end === null ? [] : [[start ?? end, end ?? start]]);

function showButton() {
  $("download").textContent = downloading ? "Cancel" : "Download";
  $("download").disabled = !downloading && (start === null || end === null);
}

// A mark on the wrong side of the other begins a new stretch.
export function mark(which, time) {
  if (which === "start") [start, end] = [time, end > time ? end : null];
  else [start, end] = [start < time ? start : null, time];
  showButton();
}

async function download() {
  const response = await request("page/clip", { start, end }, downloading.signal);
  const name = response.headers.get("Content-Disposition").split('"')[1];
  const href = URL.createObjectURL(await response.blob());
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

$("download").onclick = async () => {
  if (downloading) return downloading.abort();
  downloading = new AbortController();
  showButton();
  await download().catch((error) => downloading.signal.aborted || tell(error.message));
  downloading = null;
  showButton();
};
