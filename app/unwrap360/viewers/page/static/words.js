// Times and counts in words.

const twoDigits = (number) => String(Math.floor(number)).padStart(2, "0");
export const dateOf = (time) => new Date(1000 * time);

export const count = (number, word) => `${number} ${word}${number === 1 ? "" : "s"}`;
export const capital = (word) => (word === "ptz" ? "PTZ" : word[0].toUpperCase() + word.slice(1));

export function clockTime(time, byClock = true) {
  if (byClock) return dateOf(time).toLocaleTimeString([], { timeStyle: "medium" });
  return `${Math.floor(time / 3600)}:${twoDigits((time / 60) % 60)}:${twoDigits(time % 60)}`;
}

export function fullTime(time, byClock = true) {
  if (!byClock) return clockTime(time, false);
  return dateOf(time).toLocaleString([], { dateStyle: "medium", timeStyle: "medium" });
}

export function dayName(time) {
  return dateOf(time).toLocaleDateString([], { weekday: "short", day: "numeric", month: "short" });
}

// As a date field takes it, in local time.
export function fieldTime(time) {
  return dateOf(time - 60 * dateOf(time).getTimezoneOffset())
    .toISOString()
    .slice(0, 19);
}

export const dayOf = (time) => fieldTime(time).slice(0, 10);

export function length(seconds) {
  if (seconds < 90) return `${Math.max(1, Math.round(seconds))} s`;
  if (seconds < 5400) return `${Math.round(seconds / 60)} min`;
  return seconds < 172800
    ? `${Math.round(seconds / 3600)} h`
    : `${Math.round(seconds / 86400)} days`;
}

export function gapInWords([since, until]) {
  const end = dayOf(since) === dayOf(until) ? clockTime(until) : fullTime(until);
  return `No footage from ${fullTime(since)} to ${end}`;
}
