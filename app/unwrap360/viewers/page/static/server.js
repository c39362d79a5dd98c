// Requests to the server, and their failures in words for someone who has only the page.

import { isLive, state } from "./state.js";

const PATIENCE = 25000; // milliseconds, which is longer than the server waits for a disk
const UNREACHABLE =
  "There is no connection to unwrap360. Check that it is running, and your network. " +
  "The page goes on by itself.";
const page = crypto.getRandomValues(new Uint32Array(2)).join("");

export class Failure extends Error {
  constructor(message, status = 0) {
    super(message);
    this.status = status;
  }
}

// Leaves out the advice that needs a command line.
export function withoutFlags(text) {
  const [cause, ...remedies] = text.split(/(?<=\.) (?=[A-Z-])/);
  const hasFlag = (words) => /(^|\s)--?[a-z]/.test(words);
  const usable = remedies.map((each) => (hasFlag(each) ? `${each.split(", or ")[0]}.` : each));
  return [cause, ...usable.filter((each) => !hasFlag(each))].join(" ");
}

// The parameters that name the view on show. `viewers/page/visit.py` explains them.
export function viewQuery() {
  const [width, height] = state.stageSize;
  const shape = Math.min(Math.max(width / height, 0.25), 4).toFixed(2);
  return state.panel === "setup" ? state.choice : { ...state.choice, shape };
}

// With the moment too, for what depends on the segment that it lies in.
export function momentQuery() {
  return isLive() ? viewQuery() : { ...viewQuery(), at: Math.max(0, state.moment) };
}

export async function request(route, query = {}, { body, signal } = {}) {
  const about = { page, ...(state.camera !== null && { camera: state.camera }) };
  const parameters = new URLSearchParams({ ...about, ...(!isLive() && { past: 1 }), ...query });
  const post = { method: "POST", headers: { "Content-Type": "application/json" } };
  const options = { ...(body && { ...post, body: JSON.stringify(body) }), signal };
  const response = await fetch(`page/${route}?${parameters}`, options).catch(() => {
    throw new Failure(UNREACHABLE);
  });
  if (response.ok) return response;
  const isOurs = response.headers.get("Content-Type")?.startsWith("text/plain"); // or a proxy's
  throw new Failure(isOurs ? withoutFlags(await response.text()) : UNREACHABLE, response.status);
}

async function json(response) {
  return response.json().catch(() => {
    throw new Failure(UNREACHABLE);
  });
}

export async function ask(route, query, patience = PATIENCE) {
  return json(await request(route, query, { signal: AbortSignal.timeout(patience) }));
}

// Without a time-out: what has been asked for is done, however long that takes.
export const send = async (route, body, query) => json(await request(route, query, { body }));

export const about = (response) => JSON.parse(response.headers.get("X-About"));
