// How values are put into words.

/** Below this confidence a floor gets a question mark. */
export const DOUBTFUL = 0.8;

/** @param {number} value @param {number} [digits] */
export function signed(value, digits = 0) {
  const text = Math.abs(value).toFixed(digits);
  return value < 0 && Number(text) !== 0 ? `−${text}` : text;
}

/** @param {import("./types.js").Floor} floor */
export function floorTitle(floor) {
  return signed(floor.number) + (floor.name ? ` · ${floor.name}` : "");
}

/** Rounds down, and stops at 99%: a barometer is never certain. @param {number} confidence */
export function percent(confidence) {
  return `${Math.min(Math.floor(confidence * 100 + 1e-9), 99)}%`;
}

/** @param {number} ms */
export function duration(ms) {
  const s = Math.max(ms, 0) / 1000;
  if (s < 1) return "< 1 s";
  if (s < 120) return `${Math.floor(s)} s`;
  if (s < 7200) return `${Math.floor(s / 60)} min`;
  if (s < 172800) return `${Math.floor(s / 3600)} h`;
  return `${Math.floor(s / 86400)} days`;
}

/** A duration for where there is little room. @param {number} ms */
export const shortDuration = (ms) => duration(ms).replace(" days", " d");

const CLOCK = new Intl.DateTimeFormat(undefined, { timeStyle: "medium", hourCycle: "h23" });
const DAY = new Intl.DateTimeFormat(undefined, { dateStyle: "medium" });

/** A recording without dates counts from 1970, and has only a time since its start. */
const UNDATED_MS = 86_400_000;

/** @param {number} ms */
export const clock = (ms) => (ms < UNDATED_MS ? `+${new Date(ms).toISOString().slice(11, 19)}` : CLOCK.format(ms));

/** @param {number} ms */
export const day = (ms) => (ms < UNDATED_MS ? "No date" : DAY.format(ms));

/** A length of time, to two units. @param {number} ms */
export function span(ms) {
  const s = Math.round(ms / 1000), minutes = Math.floor(s / 60);
  if (s >= 172800) return duration(ms);
  if (s >= 3600) return `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
  return minutes ? `${minutes} min ${s % 60} s` : `${s} s`;
}

/** @param {number} n @param {string} one @param {string} [many] */
export function count(n, one, many = `${one}s`) {
  return `${n} ${n === 1 ? one : many}`;
}

export const byName = new Intl.Collator(undefined, { numeric: true }).compare;

export const FIXES = { fixed: "RTK fixed", float: "RTK float", dgps: "Differential", single: "Plain GNSS", none: "No fix" };

/** @param {import("./types.js").CrewEvent} event */
export function describe(event) {
  const doubt = (event.floor_confidence ?? 1) < DOUBTFUL ? ` (doubtful, ${percent(event.floor_confidence ?? 0)})` : "";
  const floor = event.floor === undefined ? "" : `floor ${signed(event.floor)}${doubt}`;
  const from = event.from_floor === undefined ? "" : `, from ${signed(event.from_floor)}`;
  const lasted = duration((event.duration_s ?? 0) * 1000);
  switch (event.kind) {
    case "floor_change": return `Now on ${floor}${from}`;
    case "floor_corrected": return `Corrected to ${floor}${from}`;
    case "entered": return floor ? `Went indoors, on ${floor}` : "Went indoors";
    case "exited": return "Came outdoors";
    case "fix_lost": return event.indoor ? "Lost the GNSS fix indoors" : "Lost the GNSS fix outdoors";
    case "fix_regained": return "Regained the GNSS fix";
    case "device_silent": return floor ? `Fell silent, last on ${floor}` : "Fell silent";
    case "device_back": return `Back after ${lasted}`;
    case "data_gap": return `Readings missing for ${lasted}`;
    default: return event.kind;
  }
}
