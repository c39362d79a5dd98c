// The time bar: footage, gaps, events, marks and aims, from a month down to seconds.

import { jump, seek } from "./actions.js";
import { $, clamp, element, followPointers, GROWTH, percent, wheelNotches } from "./dom.js";
import { isLive, state, timeline, update, watch } from "./state.js";
import { clockTime, dateOf, fullTime, gapInWords, length } from "./words.js";

const [MINUTE, HOUR, DAY] = [60, 3600, 86400];
const [SHORTEST, MONTH] = [10, 31 * DAY];
const STEPS = [
  1,
  2,
  5,
  10,
  30,
  MINUTE,
  2 * MINUTE,
  5 * MINUTE,
  15 * MINUTE,
  30 * MINUTE,
  HOUR,
  3 * HOUR,
  6 * HOUR,
];
const LABEL = 84; // pixels between ticks at least
const NEAR = 14; // pixels within which a press beside footage means that footage
const SCRUBBING = 200; // milliseconds between seeks
const bar = $("bar");

// The first and the last time that it can show. A camera's reaches to now.
function extent() {
  const { start, end } = timeline();
  if (state.report.is_preview) return [start, Math.max(end, state.moment, start + 0.1)];
  return [end ? start : state.report.now, state.report.now];
}

function spanRange() {
  const [start, end] = extent();
  return [
    Math.min(SHORTEST, end - start || SHORTEST),
    Math.max(end - start, timeline().by_clock ? MONTH : 0),
  ];
}

// The times at its ends.
function shown() {
  const [start, end] = extent();
  const usual = state.report.is_preview ? end - start : clamp(end - start, MINUTE, HOUR);
  const span = clamp(state.span ?? usual, ...spanRange());
  const until = Math.min(end, Math.max((state.middle ?? end) + span / 2, start + span));
  return [until - span, until];
}

export function footageRuns({ start, end, gaps }) {
  const isGrowing = state.report?.state === "Recording" && state.report.now - end < 40;
  const edges = [start, ...gaps.flat(), isGrowing ? state.report.now : end];
  return end ? gaps.concat([null]).map((_, place) => edges.slice(2 * place, 2 * place + 2)) : [];
}

// Weeks may have thousands of spans, so those that begin in one column become one.
function drawSpans(id, spans, [since, until]) {
  const share = (time) => clamp((time - since) / (until - since), 0, 1);
  const [byColumn, columns] = [new Map(), bar.clientWidth / 2];
  for (const [start, end] of spans) {
    if (end < since || start > until) continue;
    const column = Math.floor(columns * share(start));
    const [left, right] = byColumn.get(column) ?? [share(start), 0];
    byColumn.set(column, [left, Math.max(right, share(end))]);
  }
  const marks = [...byColumn.values()].map(([left, right]) => {
    const mark = element("span");
    Object.assign(mark.style, {
      left: `min(${percent(left)}, 100% - 3px)`,
      width: percent(right - left),
    });
    return mark;
  });
  $(id).replaceChildren(...marks);
}

function tickTimes(since, until, byClock) {
  const least = ((until - since) * LABEL) / Math.max(bar.clientWidth, LABEL);
  const step =
    STEPS.find((each) => each >= least) ??
    (least < DAY / 2 ? DAY / 2 : DAY * Math.ceil(least / DAY));
  const zone = (time) => (byClock ? -MINUTE * dateOf(time).getTimezoneOffset() : 0);
  const times = [];
  for (
    let local = Math.ceil((since + zone(since)) / step) * step;
    local - zone(until) <= until;
    local += step
  ) {
    times.push({ time: local - zone(local - zone(since)), isDay: local % DAY === 0, step });
  }
  return times;
}

function drawTicks([since, until], byClock) {
  const ticks = tickTimes(since, until, byClock).map(({ time, isDay, step }) => {
    const date = dateOf(time);
    let words = clockTime(time, byClock);
    if (byClock && isDay) words = date.toLocaleDateString([], { day: "numeric", month: "short" });
    else if (byClock && step >= MINUTE) words = date.toLocaleTimeString([], { timeStyle: "short" });
    const tick = element("span", {}, words);
    tick.style.left = percent((time - since) / (until - since));
    return tick;
  });
  $("ticks").replaceChildren(...ticks);
}

function drawBar(since, until) {
  if (since === undefined) return;
  const [ends, { unmeasured, events, by_clock }] = [[since, until], timeline()];
  const marks = [state.markStart ?? state.markEnd, state.markEnd ?? state.markStart];
  drawSpans("footage", footageRuns(timeline()), ends);
  drawSpans("unmeasured", unmeasured, ends);
  drawSpans(
    "activity",
    events.map(({ start, end }) => [start, end]),
    ends,
  );
  drawSpans("marked", marks[0] === null ? [] : [marks], ends);
  drawSpans("aimed", state.look?.aims.map((time) => [time, time]) ?? [], ends);
  drawTicks(ends, by_clock);
  $("span").textContent = length(until - since);
  Object.assign(bar, { ariaValueMin: since, ariaValueMax: until });
}

function drawPlayhead(since, until, time) {
  if (since === undefined) return;
  $("playhead").hidden = time < since || time > until;
  $("playhead").style.left = percent((time - since) / (until - since));
  const ariaValueText = isLive() ? "Now" : fullTime(time, timeline().by_clock);
  Object.assign(bar, { ariaValueNow: Math.floor(time), ariaValueText });
}

const isReady = () => Boolean(state.report?.has_past && timeline());
const ends = () => (isReady() ? shown() : [undefined, undefined]);
const playhead = () => state.moment ?? state.report?.now;

function timeAt({ clientX }) {
  const [[since, until], { left, width }] = [shown(), bar.getBoundingClientRect()];
  return since + (until - since) * clamp((clientX - left) / width, 0, 1);
}

// Keeps the time `around` where it is. Without one, the playhead comes to the middle.
function zoomBy(factor, around) {
  const [since, until] = shown();
  const span = clamp((until - since) / factor, ...spanRange());
  const offMiddle = (((since + until) / 2 - around) * span) / (until - since);
  const middle = around === undefined ? playhead() : around + offMiddle;
  update({ span, middle: middle + span / 2 >= extent()[1] - 1 ? null : middle });
}

function slide(seconds) {
  const [since, until] = shown();
  update({
    span: until - since,
    middle: until + seconds >= extent()[1] ? null : (since + until) / 2 + seconds,
  });
}

// A short recording is thinner than a finger, and a press just after it means it too.
function nearestFootage(time) {
  const [since, until] = shown();
  const slack = (NEAR * (until - since)) / bar.clientWidth;
  const runs = footageRuns(timeline());
  if (runs.some(([start, end]) => start <= time && time <= end)) return time;
  const apart = ([start, end]) => Math.max(start - time, time - end);
  const [near] = runs
    .filter((run) => apart(run) < slack)
    .sort((one, other) => apart(one) - apart(other));
  return near && (time < near[0] || near[1] - near[0] < slack) ? near[0] : time;
}

function showHint(pointer) {
  if (!isReady()) return;
  const [time, { gaps, by_clock }] = [timeAt(pointer), timeline()];
  const gap = gaps.find(([since, until]) => since < time && time < until);
  const share = (pointer.clientX - bar.getBoundingClientRect().left) / bar.clientWidth;
  $("hint").textContent = gap ? gapInWords(gap) : fullTime(time, by_clock);
  Object.assign($("hint").style, {
    left: percent(clamp(share, 0, 1)),
    translate: percent(-clamp(share, 0, 1)),
  });
}

// On the track a finger seeks. On the times below it, or with a second finger, it slides the bar.
let [held, soughtAt] = [null, 0];
followPointers(bar, {
  begin(pointer, event) {
    if (!isReady()) return;
    const slides = pointer.fingers > 1 || event.clientY > $("ticks").getBoundingClientRect().top;
    held = { slides, time: timeAt(pointer) };
    soughtAt = performance.now();
  },
  move(pointer, spread) {
    if (!held) return;
    showHint(pointer);
    if (spread !== 1) zoomBy(spread, held.time);
    if (held.slides) return slide(held.time - timeAt(pointer));
    if (performance.now() - soughtAt < SCRUBBING) return;
    soughtAt = performance.now();
    seek(nearestFootage(timeAt(pointer)));
  },
  end(event) {
    if (held && !held.slides && event.type === "pointerup") seek(nearestFootage(timeAt(event)));
    held = null;
  },
});
bar.addEventListener("pointermove", showHint);
bar.onwheel = (event) => {
  event.preventDefault();
  if (!isReady()) return;
  const [since, until] = shown();
  if (Math.abs(event.deltaX) > Math.abs(event.deltaY))
    slide(((until - since) * event.deltaX) / bar.clientWidth);
  else zoomBy(1.4 ** -wheelNotches(event), timeAt(event));
};
bar.onkeydown = (event) => {
  if (!isReady() || event.ctrlKey || event.metaKey || event.altKey) return;
  const [[since, until], [start, end]] = [shown(), extent()];
  const step = event.shiftKey ? 1 : 10;
  const jumps = {
    ArrowLeft: -step,
    ArrowRight: step,
    PageUp: (since - until) / 10,
    PageDown: (until - since) / 10,
  };
  if (event.key in jumps) jump(jumps[event.key]);
  else if (event.key === "Home" || event.key === "End") seek(event.key === "Home" ? start : end);
  else if (GROWTH[event.key]) zoomBy(2 ** GROWTH[event.key]);
  else return;
  event.preventDefault();
};
$("shorter").onclick = () => isReady() && zoomBy(3);
$("longer").onclick = () => isReady() && zoomBy(1 / 3);

// The bar goes along with a seek, and when the playhead runs off its end.
function bringPlayheadBack(slack = Infinity) {
  if (!isReady() || isLive() || held) return;
  const [since, until] = shown();
  const beyond = Math.max(since - state.moment, state.moment - until);
  if (beyond > 0 && beyond < slack) update({ middle: state.moment });
}

watch(
  () => [state.cue, isReady()],
  () => bringPlayheadBack(),
);
watch(
  () => [Math.floor(state.moment)],
  () => bringPlayheadBack(2),
);
watch(
  () => [
    ...ends(),
    timeline(),
    state.markStart,
    state.markEnd,
    String(state.look?.aims),
    state.stageSize,
  ],
  drawBar,
);
watch(() => [...ends(), playhead()], drawPlayhead);
