// The time bar of a file or a recording folder. A folder's times are seconds since 1970.

import { $, ask, tell } from "./server.js";

const JUMP = 10;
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

function gapMark([since, until]) {
  const mark = document.createElement("span");
  const percent = (seconds) => `${(100 * seconds) / (course.end - course.start)}%`;
  Object.assign(mark.style, { left: percent(since - course.start), width: percent(until - since) });
  return mark;
}

function show(answer) {
  course = answer;
  $("player").hidden = !course;
  $("main").classList.toggle("playing", Boolean(course));
  if (!course || dragging || sending) return;
  Object.assign(bar, { min: course.start, max: course.end, value: course.position });
  showPosition(course.position);
  $("first-time").textContent = inWords(course.start);
  $("last-time").textContent = inWords(course.end);
  $("gaps").replaceChildren(...course.gaps.map(gapMark));
  $("pause").textContent = course.paused ? "Play" : "Pause";
  $("go-to").hidden = !course.by_clock;
}

const send = (request) => ask("page/time", request).catch((error) => (tell(error.message), course));

// Only the newest goal of a drag is sent.
async function seek(time) {
  goal = course.position = Math.min(Math.max(time, course.start), course.end);
  showPosition(goal);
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
$("pause").onclick = async () => show(await send({ paused: !course.paused }));
$("go-to").onchange = ({ target }) => target.value && seek(new Date(target.value) / 1000);
