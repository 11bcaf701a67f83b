// Turns a device's numbers into what the page says about its wearer.
import { storeyAt } from "./floors.js";
import { DOUBTFUL, FIXES, duration, floorTitle, percent, shortDuration, signed } from "./words.js";

/** @import { Device, Estimate, Floor } from "./types.js" */

/** In this time a lift covers several floors. */
export const STALE_MS = 5000;
const MOVING_MPS = 0.15;
/** Under this confidence, naming one rival floor would promise too much. */
const UNSURE = 0.35;
/** Outdoors, anyone lower than this is drawn on the ground. */
const ALOFT_M = 2.5;

/**
 * @typedef {object} Words
 * @property {"settled" | "up" | "down" | "between" | "doubt" | "outdoors" | "stale"} look
 * @property {string} note a marker's second line
 * @property {string} flag the same in a few characters, or nothing if all is well
 * @property {string} place
 * @property {string} certainty
 */

/**
 * @typedef {object} Whereabouts
 * @property {Device} device
 * @property {Estimate} estimate
 * @property {string} id
 * @property {string} name
 * @property {number} ageMs
 * @property {string} warning why the data is stale, if it is
 * @property {boolean} doubtful
 * @property {number} [floor] absent outdoors
 * @property {number} [maybe] the rival floor
 * @property {number} storey where to draw the marker, as storeyAt counts
 * @property {number} lowStorey
 * @property {number} highStorey
 */

/** @typedef {Whereabouts & Words} Person */

/** A backlog that arrives now is still old. @param {Device} device @param {number} nowMs */
function ageOf(device, nowMs) {
  return Math.max(nowMs - Math.min(device.heard_ms, device.estimate?.t_ms ?? Infinity), 0);
}

/** Empty while the data is fresh. @param {Device} device @param {number} nowMs */
export function warningOf(device, nowMs) {
  const silentMs = nowMs - device.heard_ms, ageMs = ageOf(device, nowMs);
  if (device.status?.online === false && silentMs > 1000) return `Offline: no data for ${duration(silentMs)}`;
  if (ageMs <= STALE_MS || !(device.estimate || device.reference)) return "";
  return ageMs - silentMs < STALE_MS ? `Stale: no data for ${duration(ageMs)}` : `Stale: the newest data is ${duration(ageMs)} old`;
}

/** @param {Whereabouts} at @returns {Words} */
function outdoors({ device: { level }, estimate }) {
  const noFix = estimate.fix === "none", metres = level?.elevation_m ?? 0;
  const height = Math.abs(metres) < ALOFT_M ? "" : `${metres > 0 ? "+" : ""}${signed(metres)} m`;
  const over = level?.from_start ? "from the start" : "from the entry floor";
  return {
    look: noFix ? "doubt" : "outdoors",
    note: height ? height + (noFix ? " · no fix" : "") : FIXES[estimate.fix],
    flag: noFix ? "no fix" : height,
    place: height ? `Outdoors, ${height} ${over}` : "Outdoors",
    certainty: FIXES[estimate.fix],
  };
}

/** @param {Whereabouts} at @param {Floor[]} floors @param {number} index @returns {Words} */
function indoors({ estimate, doubtful, maybe, storey }, floors, index) {
  const floor = floors[index], number = signed(floor.number), sure = `${percent(estimate.floor_confidence)} sure`;
  const query = doubtful ? "?" : "", under = storey > index ? Math.ceil(storey) - 1 : Math.floor(storey);
  const between = Math.abs(storey - index) > 0.25 && floors[under] && floors[under + 1] ? [under, under + 1].map((i) => signed(floors[i].number)) : undefined;
  const place = between ? `Between floors ${between.join(" and ")}${query}` : `Near floor ${floorTitle(floor)}`;
  if (!estimate.floor_settled && Math.abs(estimate.speed_mps) > MOVING_MPS) {
    const way = estimate.speed_mps > 0 ? "up" : "down";
    return { look: way, note: `going ${way}${doubtful ? ` · ${number}?` : ""}`, flag: query, place, certainty: `Going ${way}${doubtful ? " · floor in doubt" : ""}` };
  }
  if (between) {
    const certainty = `Nearest to ${number}${doubtful ? " · floor in doubt" : ""}`;
    return { look: "between", note: `between ${between.join(", ")}${query}`, flag: between.join("/") + query, place, certainty };
  }
  if (maybe !== undefined) {
    const note = `${number}, maybe ${signed(maybe)}`;
    return { look: "doubt", note, flag: `or ${signed(maybe)}`, place: `Floor ${note}`, certainty: `${sure} of ${floorTitle(floor)}` };
  }
  if (doubtful) return { look: "doubt", note: `${number}? ${sure}`, flag: "?", place: `Perhaps floor ${floorTitle(floor)}`, certainty: `Only ${sure}` };
  if (!estimate.floor_settled) return { look: "between", note: `near ${number}`, flag: "", place, certainty: `Not settled · ${sure}` };
  return { look: "settled", note: `on ${number} · ${percent(estimate.floor_confidence)}`, flag: "", place: `Floor ${floorTitle(floor)}`, certainty: `Settled · ${sure}` };
}

/** @param {Whereabouts} at @param {Floor | undefined} floor @returns {Words} */
function lastKnown({ estimate, doubtful, ageMs }, floor) {
  return {
    look: "stale",
    note: `${doubtful && floor ? `${signed(floor.number)}? ` : ""}stale ${duration(ageMs)}`,
    flag: (doubtful ? "? " : "") + shortDuration(ageMs),
    place: `Last known: ${floor ? `floor ${floorTitle(floor)}` : "outdoors"}`,
    certainty: floor ? `Was ${estimate.floor_settled ? "" : "not settled, "}${percent(estimate.floor_confidence)} sure` : "",
  };
}

/**
 * @param {Device} device @param {Estimate} estimate
 * @param {Floor[]} floors which include the estimate's
 * @param {number} nowMs
 * @returns {Person}
 */
export function personOf(device, estimate, floors, nowMs) {
  const { level } = device, index = floors.findIndex((floor) => floor.number === estimate.floor), inside = index >= 0;
  let elevationM = level?.elevation_m ?? 0;
  if (!inside && elevationM < ALOFT_M) elevationM = 0;
  if (inside && (estimate.floor_settled || !level)) elevationM = floors[index].elevation_m;
  const spreadM = level?.spread_m ?? 0;
  const doubtful = inside && (level ? Boolean(level.doubtful) : estimate.floor_confidence < DOUBTFUL);
  /** @type {Whereabouts} */
  const at = {
    device, estimate, doubtful, id: device.device, name: device.name ?? device.device, floor: estimate.floor,
    ageMs: ageOf(device, nowMs), warning: warningOf(device, nowMs),
    maybe: doubtful && estimate.floor_confidence >= UNSURE ? estimate.floor_alt : undefined,
    storey: storeyAt(floors, elevationM), lowStorey: storeyAt(floors, elevationM - spreadM), highStorey: storeyAt(floors, elevationM + spreadM),
  };
  if (at.warning) return { ...at, ...lastKnown(at, floors[index]) };
  return { ...at, ...(inside ? indoors(at, floors, index) : outdoors(at)) };
}
