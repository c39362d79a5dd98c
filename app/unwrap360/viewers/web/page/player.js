// The time bar of a file or a recording folder. A folder's times are seconds since 1970.

import { mark, markedSpans } from "./clip.js";
import { steered } from "./pictures.js";
import { $, ask, tell } from "./server.js";

const JUMP = 10;
const COLUMNS = 1000;
const bar = $("time-bar");
let course; // null for a camera
let dragging = false;
let goal = null;
let sending = false;

function inWords(time) {
  if (course.by_clock) {
    return new Date(1000 * time).toLocaleString([], { dateStyle: "medium", timeStyle: "medium" });
  }
  const [minutes, seconds] = [Math.floor(time / 60) % 60, Math.floor(time) % 60];
  const twoDigits = (number) => String(number).padStart(2, "0");
  return `${Math.floor(time / 3600)}:${twoDigits(minutes)}:${twoDigits(seconds)}`;
}

function showPosition(time) {
  const inGap = course.gaps.some(([since, until]) => since < time && time < until);
  $("time").textContent = bar.ariaValueText = inWords(time) + (inGap ? " (no footage)" : "");
}

// Weeks may have thousands of spans, so those that begin in one column become one.
function drawSpans(id, spans) {
  const share = (time) => Math.min(Math.max((time - course.start) / (course.end - course.start), 0), 1);
  const byColumn = new Map();
  for (const [since, until] of spans) {
    const column = Math.floor(COLUMNS * share(since));
    byColumn.set(column, [byColumn.get(column)?.[0] ?? share(since), share(until)]);
  }
  const marks = [...byColumn.values()].map(([left, right]) => {
    const span = document.createElement("span");
    Object.assign(span.style, { left: `${100 * left}%`, width: `${100 * (right - left)}%` });
    return span;
  });
  $(id).replaceChildren(...marks);
}

function showWork() {
  const [words, done] = course.clipping === null ? ["Measuring", course.measuring] : ["Making the clip", course.clipping];
  $("work").hidden = done === null;
  $("work").firstChild.textContent = words;
  $("work").lastChild.value = done ?? 0;
  $("measure").textContent = course.measuring === null ? "Measure" : "Stop";
  $("measure").hidden = course.measuring === null && !course.unmeasured.length;
  if (course.outcome) tell(course.outcome);
  course.outcome = "";
}

function show(answer) {
  course = answer;
  $("player").hidden = !course;
  $("main").classList.toggle("playing", Boolean(course));
  if (course) showWork();
  if (!course || dragging || sending) return;
  Object.assign(bar, { min: course.start, max: course.end, value: course.position });
  showPosition(course.position);
  $("first-time").textContent = inWords(course.start);
  $("last-time").textContent = inWords(course.end);
  for (const id of ["gaps", "unmeasured", "events"]) drawSpans(id, course[id]);
  drawSpans("marked", markedSpans());
  $("pause").textContent = course.paused ? "Play" : "Pause";
  $("go-to").hidden = !course.by_clock;
}

const send = (request, path = "page/time") => ask(path, request).catch((error) => (tell(error.message), course));
const find = async (what) => show(await send({ find: what }, "page/events"));

// Only the newest goal of a drag is sent.
async function seek(time) {
  goal = course.position = Math.min(Math.max(time, course.start), course.end);
  showPosition(goal);
  steered();
  if (sending) return;
  sending = true;
  let answer;
  while (goal !== null) {
    const request = { seek: goal };
    goal = null;
    answer = await send(request);
  }
  sending = false;
  show(answer);
}

function jump(seconds) {
  const time = course.position + seconds;
  const gap = course.gaps.find(([since, until]) => since <= time && time < until);
  seek(gap && seconds < 0 ? gap[0] + seconds : time); // else it would land where it is
}

export async function pollTime() {
  if (course !== null) show(await ask("page/time"));
  return Boolean(course);
}

bar.onpointerdown = () => (dragging = true);
bar.onpointerup = bar.onpointercancel = () => (dragging = false);
bar.oninput = () => seek(bar.valueAsNumber);
bar.onkeydown = (event) => {
  const direction = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
  if (!direction) return;
  event.preventDefault();
  jump(direction * JUMP);
};
$("back").onclick = () => jump(-JUMP);
$("on").onclick = () => jump(JUMP);
$("previous-event").onclick = () => find("previous");
$("next-event").onclick = () => find("next");
$("measure").onclick = () => find(course.measuring === null ? "all" : "stop");
for (const which of ["start", "end"]) {
  $(`mark-${which}`).onclick = async () => {
    if (!sending) await pollTime(); // the position on show may be a second old
    mark(which, course.position);
    drawSpans("marked", markedSpans());
  };
}
$("pause").onclick = async () => show(await send({ paused: !course.paused }));
$("go-to").onchange = ({ target }) => target.value && seek(new Date(target.value) / 1000);
