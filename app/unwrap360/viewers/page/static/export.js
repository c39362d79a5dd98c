// What is taken away: a link, a snapshot, flags, a clip, aims, and a view under a name.

import { attempt, choose, seek, tell } from "./actions.js";
import { footageRuns } from "./bar.js";
import { $, button, element, refill, saveFile, singly } from "./dom.js";
import { link } from "./link.js";
import { refreshLook } from "./polling.js";
import { momentQuery, request, send, viewQuery } from "./server.js";
import { drawer, unwrappedJpeg } from "./stage.js";
import { isAway, state, timeline, update, watch } from "./state.js";
import { onKey } from "./steering.js";
import { count, fieldTime, fullTime, length } from "./words.js";

const moment = () => state.moment ?? state.report.now;
const inWords = (time) => fullTime(time, timeline()?.by_clock ?? true);

async function copy(what, text) {
  // Browsers offer the clipboard only on localhost and over HTTPS.
  const isCopied = await navigator.clipboard?.writeText(text).then(
    () => true,
    () => false,
  );
  if (isCopied) tell(`Copied: ${text}`);
  else prompt(what, text);
}

async function copyFlags(which) {
  await refreshLook();
  if (state.look) copy("The flags for this view:", state.look[which]);
}

async function snapshot() {
  if (isAway() || !state.isShown) return "There is no picture to take: the camera is away.";
  const drawn = async () => (await request("jpeg", { ...viewQuery(), size: 4096 })).blob();
  const stamp = timeline()?.by_clock
    ? fieldTime(moment()).replaceAll(":", "-")
    : `${Math.floor(moment())}s`;
  saveFile(await (drawer() === "browser" ? unwrappedJpeg() : drawn()), `unwrap360-${stamp}.jpg`);
}

// A mark on the wrong side of the other begins a new stretch.
function markStart() {
  update({ markStart: moment(), markEnd: state.markEnd > moment() ? state.markEnd : null });
}

function markEnd() {
  update({ markEnd: moment(), markStart: state.markStart < moment() ? state.markStart : null });
}

function whatIsMarked() {
  const { markStart: start, markEnd: end } = state;
  if (start === null || end === null || !timeline()) return "Mark a start and an end.";
  const runs = footageRuns(timeline())
    .map(([since, until]) => [Math.max(since, start), Math.min(until, end)])
    .filter(([since, until]) => since < until);
  if (!runs.length) return "There is no footage between the marks.";
  const words = [
    `${length(runs.reduce((sum, [since, until]) => sum + until - since, 0))} of footage.`,
  ];
  if (runs[0][0] > start + 1)
    words.push(`It begins at ${inWords(runs[0][0])}, as there is none before.`);
  if (runs.length > 1) words.push(`It leaves out ${count(runs.length - 1, "gap")}.`);
  if (runs.at(-1)[1] < end - 1)
    words.push(`It ends at ${inWords(runs.at(-1)[1])}, as there is none after.`);
  return words.join(" ");
}

async function download() {
  const { markStart: start, markEnd: end } = state;
  const control = new AbortController();
  update({ download: control });
  try {
    const query = { ...viewQuery(), past: 1, at: start };
    const response = await request("clip", query, { body: { start, end }, signal: control.signal });
    const name = response.headers.get("Content-Disposition").split('"')[1];
    saveFile(await response.blob(), name);
    return `Downloaded ${name}.`;
  } catch (error) {
    return control.signal.aborted ? "The clip is called off." : error.message;
  } finally {
    update({ download: null });
  }
}

function changeAims(aim, at = state.moment) {
  attempt("", async () => {
    const { outcome } = await send("aims", { aim }, { ...momentQuery(), at });
    await refreshLook();
    return outcome;
  });
}

function timeEntry(name, time, remove) {
  const go = button(`${name}: ${inWords(time)}`, () => seek(time), { className: "plain" });
  return element(
    "li",
    {},
    go,
    button("Remove", remove, { ariaLabel: `Remove ${name.toLowerCase()}` }),
  );
}

$("copy-link").onclick = () =>
  copy("The link to this moment and view:", link(state.report?.has_past ? moment() : null));
$("copy-flags").onclick = () => copyFlags("flags");
$("copy-aims").onclick = () => copyFlags("aim_flags");
$("snapshot").onclick = singly(() => attempt("", snapshot));
$("mark-start").onclick = markStart;
$("mark-end").onclick = markEnd;
$("download").onclick = singly(() =>
  state.download ? state.download.abort() : attempt("Making the clip", download),
);
$("add-aim").onclick = () => changeAims("add");
$("play-aims").onclick = () => choose({ view: state.look.view, aims: state.look.aims.join() });
$("view-form").onsubmit = (event) => {
  event.preventDefault();
  attempt(
    "Saving",
    async () => (await send("save", { view: $("view-name").value }, viewQuery())).outcome,
  );
};
onKey((key) => {
  const aim = state.report.is_preview && { p: "add", u: "remove" }[key];
  if (aim) changeAims(aim);
  return aim;
});

watch(
  () => [state.markStart, state.markEnd, timeline()?.by_clock],
  (start, end) => {
    const first =
      start === null ? [] : [timeEntry("Start", start, () => update({ markStart: null }))];
    const last = end === null ? [] : [timeEntry("End", end, () => update({ markEnd: null }))];
    refill($("marks"), [...first, ...last]);
  },
);
watch(
  () => [state.markStart, state.markEnd, state.download, timeline()],
  (start, end, control) => {
    $("marked-words").textContent = whatIsMarked();
    $("download").textContent = control ? "Cancel" : "Download";
    $("download").disabled = !control && (start === null || end === null);
  },
);
watch(
  () => [String(state.look?.aims), timeline()?.by_clock],
  () => {
    const aims = state.look?.aims ?? [];
    refill(
      $("aims"),
      aims.map((time, place) =>
        timeEntry(`Aim ${place + 1}`, time, () => changeAims("remove", time)),
      ),
    );
    $("play-aims").disabled = $("copy-aims").disabled = !aims.length;
  },
);
watch(
  () => [
    state.report?.has_past,
    state.report?.is_preview,
    state.site?.is_service,
    state.look?.saving,
  ],
  (hasPast, isPreview, isService, saving) => {
    $("clip-part").hidden = !hasPast;
    $("aims-part").hidden = !isPreview;
    $("view-form").hidden = !isService;
    $("save-view").disabled = !saving?.keeps_views;
    const refusal = saving ? saving.obstacle : "Go to the live picture to save a view.";
    const effect = "Recorders can pull it at once. It takes the place of a view with that name.";
    $("view-effect").textContent = saving?.keeps_views ? effect : refusal;
  },
);
