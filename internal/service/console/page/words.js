// How values are put into words.
import { session } from "./api.js";

/** @typedef {Pick<import("./types.js").CrewEvent, "floor" | "floor_confidence" | "floor_low" | "floor_high" | "site_m">} Placed */

/** @param {Placed} at */
export const isDoubtful = (at) => (at.floor_confidence ?? 1) < session.doubtful_below;

/** The height and the floors of a range too wide for one floor to stand for it. @param {Placed} at */
export function wideRange(at) {
  const { floor_low: low, floor_high: high, site_m: metres } = at;
  if (!isDoubtful(at) || low === undefined || high === undefined || high - low + 1 < session.wide_floors) return undefined;
  const height = metres === undefined ? "" : `${Math.abs(metres).toFixed(0)} m ${metres < 0 ? "down" : "up"}`, floors = `${signed(low)} to ${signed(high)}`;
  return { low, high, height, floors, shortFloors: `${signed(low)}–${signed(high)}`, text: `${height && `${height}, `}floor ${floors}` };
}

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

const ZONE = new Intl.DateTimeFormat("en", { timeZoneName: "shortOffset" });

/** The browser's zone, such as "Europe/Berlin". */
export const ZONE_NAME = ZONE.resolvedOptions().timeZone ?? "UTC";

/** The zone that clock is in at a time, such as "UTC+2". @param {number} ms */
export const zone = (ms) => (ZONE.formatToParts(ms).find((part) => part.type === "timeZoneName")?.value ?? "").replace("GMT", "UTC").replace(/\+0$/, "");

/** @param {number} ms */
export const day = (ms) => (ms < UNDATED_MS ? "No date" : DAY.format(ms));

/** A length of time, to two units. @param {number} ms */
export function span(ms) {
  const s = Math.round(ms / 1000), minutes = Math.floor(s / 60);
  if (s >= 172800) return duration(ms);
  if (s >= 3600) return `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
  return minutes ? `${minutes} min ${s % 60} s` : `${s} s`;
}

/** A length that someone has set, which must not be rounded. @param {number} seconds */
export const setting = (seconds) => (seconds % 60 ? `${seconds} s` : `${seconds / 60} min`);

/** @param {number} n @param {string} one @param {string} [many] */
export function count(n, one, many = `${one}s`) {
  return `${n} ${n === 1 ? one : many}`;
}

export const byName = new Intl.Collator(undefined, { numeric: true }).compare;

export const FIXES = { fixed: "RTK fixed", float: "RTK float", dgps: "Differential", single: "Plain GNSS", none: "No fix" };

/** @param {import("./types.js").CrewEvent} event */
export function describe(event) {
  const doubt = [event.floor_basis === "assumed" && "assumed", isDoubtful(event) && `doubtful, ${percent(event.floor_confidence ?? 0)}`].filter(Boolean).join("; ");
  const wide = wideRange(event), on = wide?.height ? "" : "on ";
  const floor = event.floor === undefined ? "" : wide?.text ?? `floor ${signed(event.floor)}${doubt && ` (${doubt})`}`;
  const last = floor ? `, last ${on}${floor}` : event.indoor || event.unplaced ? "" : " outdoors";
  const here = floor ? `, ${on}${floor}` : event.indoor || event.unplaced ? "" : " outdoors";
  const from = event.from_floor === undefined ? "" : `, from ${signed(event.from_floor)}`;
  const why = event.detail ? `: ${event.detail}` : "";
  const seconds = event.duration_s, lasted = seconds === undefined ? "an unknown time" : seconds < 1 ? "less than 1 s" : duration(seconds * 1000);
  switch (event.kind) {
    case "floor_change": return `Now ${on}${floor}${from}`;
    case "floor_corrected": return `Corrected to ${floor}${from}`;
    case "entered": return floor ? `Went indoors, ${on}${floor}` : "Went indoors";
    case "exited": return "Came outdoors";
    case "fix_lost": return event.indoor ? "Lost the GNSS fix indoors" : "Lost the GNSS fix outdoors";
    case "fix_regained": return "Regained the GNSS fix";
    case "device_silent": return `Fell silent${last}${why}`;
    case "device_back": return `Back after ${lasted}`;
    case "data_gap": return `Readings missing for ${lasted}`;
    case "sensor_failed": return `Sensor failed${last}${why}`;
    case "sensor_back": return "The sensor is back";
    case "plan_changed": return floor ? `New plan: this is ${floor}${event.from_floor === undefined ? "" : `, was ${signed(event.from_floor)}`}` : "New plan";
    case "mayday": return `MAYDAY${here}${why}`;
    case "mayday_cancelled": return event.detail ? `Mayday ${event.by ? `closed by ${event.by}` : event.detail}` : "Withdrew the mayday";
    case "fall": return `Has fallen${here}${why}`;
    case "no_motion": return `No movement for ${lasted}${here}${why}`;
    case "moving_again": return "Moving again";
    case "accounted_for": return `No longer overdue${why}`;
    case "overdue": return `Overdue${here}${why}`;
    case "battery_low": return `Battery low${why}`;
    default: return `${event.kind.replaceAll("_", " ")}${last}`;
  }
}
