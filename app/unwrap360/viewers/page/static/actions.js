// What a person can do from several places of the page.

import { clamp } from "./dom.js";
import { aim, isLive, OF_ONE_CAMERA, state, timeline, update } from "./state.js";

export const LEAD = 0.5; // seconds before an event at which playing begins
const ALMOST_NOW = 2; // seconds

export const tell = (text) => update({ message: { text } });

// Shows that something is being waited for, and then its outcome or its failure.
export async function attempt(work, action) {
  update({ work });
  try {
    const words = await action();
    if (words) tell(words);
  } catch (error) {
    tell(error.message);
  } finally {
    update({ work: "" });
  }
}

export function openCamera(camera, more = {}) {
  const panel = state.panel === "events" ? "events" : null;
  const counts = { cue: state.cue + 1, opened: state.opened + 1 };
  update({ ...OF_ONE_CAMERA, ...counts, camera, eventsOf: camera, panel, ...more });
}

export function togglePanel(name) {
  const panel = state.panel === name ? null : name;
  update({ panel, draft: null, selected: null });
  if (panel === "setup" && !state.report?.is_preview) goLive();
}

// A polygon's corners are places in the view that it is drawn on, so that has to stand still.
export const isHeld = () => !state.look || state.draft?.on === "view";

export function choose(choice) {
  if (!isHeld()) update({ choice, isSteered: true });
}

const withPreset = () => (state.choice.preset ? { preset: state.choice.preset } : {});

export function steerTo({ pan, tilt, zoom }) {
  choose({ ...withPreset(), view: state.look.view, pan, tilt, zoom });
}

export const chooseKind = (view) => choose({ ...withPreset(), view, pan: aim().pan });
export const resetView = () => choose({ ...withPreset(), view: state.look?.view });

export function goLive() {
  if (isLive()) return;
  update({ moment: null, asked: null, paused: false, event: null, middle: null });
  update({ cue: state.cue + 1, failures: 0, storedPicture: null });
}

export function seek(time) {
  const { report } = state;
  if (!report?.has_past) return;
  if (!report.is_preview && time > report.now - ALMOST_NOW) return goLive();
  const { start, end } = timeline() ?? {};
  const moment = end ? clamp(time, start, report.is_preview ? end - 0.05 : report.now) : time;
  const panel = state.panel === "setup" && !report.is_preview ? null : state.panel;
  update({ moment, asked: time, cue: state.cue + 1, event: null, panel });
}

export function jump(seconds) {
  const time = (state.moment ?? state.report?.now) + seconds;
  const gap = timeline()?.gaps.find(([since, until]) => since <= time && time < until);
  // Back into a gap would land where it is.
  const goal = gap && seconds < 0 ? gap[0] + Math.max(seconds, -10) : time;
  seek(Math.max(goal, timeline()?.start ?? goal));
}

export function togglePause() {
  if (!state.report?.has_past) return;
  if (isLive()) seek(state.report.now - ALMOST_NOW - 1);
  update({ paused: !state.paused });
}

// Plays an event and faces it. Of a camera that records nothing, only the direction is left.
export function goToEvent(event) {
  const { camera, start, pan, tilt } = event;
  if (camera !== state.camera) openCamera(camera, { eventsOf: state.eventsOf });
  const { start: first, end } = timeline();
  if (end) update({ moment: Math.max(start - LEAD, first), asked: start, cue: state.cue + 1 });
  update({ event, choice: { ...state.choice, face: `${pan},${tilt}` }, isSteered: true });
}
