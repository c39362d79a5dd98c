// Keep the state up with the server.

import { goLive, openCamera, tell } from "./actions.js";
import { oneAtATime, sleep } from "./dom.js";
import { ask, momentQuery, send, viewQuery } from "./server.js";
import { isLive, state, update, watch } from "./state.js";

const [EACH_SECOND, SILENCE, SETTLING] = [1000, 6000, 120]; // milliseconds
const [TIMELINE_EVERY, LIST_EVERY] = [15000, 4000];
const RECENT = 7200; // seconds of events that are asked for again

function takeReport(report) {
  const isFirst = !state.report;
  update({ report });
  if (isFirst && report.is_preview) {
    update({ cue: state.cue + 1 });
    if (isLive()) update({ moment: report.position, paused: report.paused });
  }
  if (!report.has_past) goLive();
}

const poll = oneAtATime(async () => {
  const { camera, opened } = state;
  if (state.isHidden && state.site && !state.sound) return;
  try {
    const answer = await ask(camera === null ? "cameras" : "state", {}, SILENCE);
    if (camera === null) update({ site: answer });
    else if (opened === state.opened) takeReport(answer);
    update({ trouble: "" });
  } catch (error) {
    if (error.status !== 404) return update({ trouble: error.message });
    tell(error.message);
    openCamera(null);
  }
});

function takeLook(look, choice) {
  const hasOtherMount =
    state.look?.set_up && look.set_up && state.look.set_up.mount !== look.set_up.mount;
  update({ look });
  if (choice !== state.choice) return;
  const { preset, view, pan, face } = choice;
  const kept = preset ? { preset } : {};
  if (view && view !== look.view) update({ choice: kept });
  else if (hasOtherMount && view) update({ choice: { ...kept, view, pan: pan ?? look.aim.pan } });
  else if (face && !look.moves) update({ choice: { ...kept, view: look.view, ...look.aim } });
}

export const refreshLook = oneAtATime(async () => {
  const { opened, choice, report, isSteered } = state;
  if (!report) return;
  const wasLive = isLive();
  // Where a view that moves by itself is looking, only the server's own playing knows.
  const followsServer = state.look?.moves && !("zoom" in choice) && report.position !== null;
  try {
    const look = await ask("look", followsServer ? viewQuery() : momentQuery());
    if (opened !== state.opened || wasLive !== isLive()) return;
    takeLook({ ...look, isLive: wasLive }, choice);
    update({ hindrance: "" });
    if (isSteered) await share();
  } catch (error) {
    if (opened !== state.opened) return;
    if (error.status === 400 && Object.keys(choice).length) update({ choice: {} });
    update({ hindrance: error.message });
  }
});

// The streams of --web show the view that a page has chosen last.
async function share() {
  update({ isSteered: false });
  if (state.site.is_service || !(isLive() || state.report.is_preview)) return;
  await send("look", { share: true }, viewQuery()).catch(() => {});
}

export async function refreshTimeline(camera, isWhole = false) {
  const old = isWhole ? null : state.timelines[camera];
  const since = old ? Math.max(0, Math.min(old.end || old.asked, old.asked) - RECENT) : 0;
  const asked = state.report?.now ?? Date.now() / 1000;
  const fresh = await ask("time", { camera, since }).catch(() => null);
  if (!fresh) return;
  const events = fresh.events.map(([start, end, pan, tilt]) => ({ camera, start, end, pan, tilt }));
  const earlier = old?.events.filter(({ end }) => end < since && end >= fresh.start) ?? [];
  const timeline = { ...fresh, asked, events: [...earlier, ...events].sort(inOrder) };
  update({ timelines: { ...state.timelines, [camera]: timeline } });
}

export const inOrder = (one, other) => one.start - other.start || one.pan - other.pan;

const refreshTimelines = oneAtATime(async () => {
  if (!state.site || state.isHidden) return;
  const names = state.site.cameras.map(({ name }) => name);
  const isListed = (name) => state.panel === "events" && [null, name].includes(state.eventsOf);
  for (const name of names) {
    if (name === state.camera || isListed(name)) await refreshTimeline(name);
  }
});

const settledLook = oneAtATime(async () => {
  await refreshLook();
  await sleep(SETTLING);
});

watch(() => [state.opened, state.isHidden], poll);
watch(() => {
  const { report, look, hindrance, storedPicture } = state;
  const isDue = (look?.moves || hindrance) && report;
  return [JSON.stringify(viewQuery()), state.cue, report?.revision, storedPicture, isDue];
}, settledLook);
watch(
  () => [
    state.camera,
    state.panel === "events",
    state.eventsOf,
    state.report?.status.moving,
    isLive(),
  ],
  refreshTimelines,
);
setInterval(poll, EACH_SECOND);
setInterval(refreshTimelines, TIMELINE_EVERY);
setInterval(() => state.panel === "events" && refreshTimelines(), LIST_EVERY);
