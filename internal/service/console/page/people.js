// Turns a device's numbers into what the page says about its wearer.
import { storeyAt } from "./floors.js";
import { FIXES, duration, floorTitle, isDoubtful, percent, shortDuration, signed, wideRange } from "./words.js";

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
 * @property {"settled" | "up" | "down" | "between" | "doubt" | "assumed" | "outdoors" | "drone" | "vehicle" | "stale"} look
 * @property {string} note a marker's second line
 * @property {string} [shortNote] for a marker that has no room for the note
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
 * @property {boolean} assumed whether the floor is counted from where the device was switched on
 * @property {ReturnType<typeof wideRange>} wide
 * @property {number} [floor] absent outdoors
 * @property {number} [maybe] the rival floor
 * @property {number} storey where to draw the marker, as storeyAt counts
 * @property {number} lowStorey
 * @property {number} highStorey
 */

/** @typedef {Whereabouts & Words} Person */

/** A backlog that arrives now is still old. @param {Device} device @param {number} nowMs */
function ageOf(device, nowMs) {
  return Math.max(nowMs - (device.measured_ms ?? device.heard_ms), 0);
}

/** Empty while the data is fresh. @param {Device} device @param {number} nowMs */
export function warningOf(device, nowMs) {
  const silentMs = nowMs - device.heard_ms, ageMs = ageOf(device, nowMs);
  if (device.heard_ms === 0) return device.status?.online === false ? "Offline since an unknown time" : "";
  if (device.status?.online === false && silentMs > 1000) return `Offline: no data for ${duration(silentMs)}`;
  if (ageMs <= STALE_MS || !(device.estimate || device.reference)) return "";
  return ageMs - silentMs < STALE_MS ? `Stale: no data for ${duration(ageMs)}` : `Stale: the newest data is ${duration(ageMs)} old`;
}

/** What is wrong with a device's clock, name or sensors. @param {Device} device */
export function faultsOf({ estimate, status }) {
  /** @param {string} part @param {string | undefined} state @param {string[]} fine */
  const fault = (part, state, ...fine) => (status?.online && state && !fine.includes(state) ? [`${part}: ${state}`] : []);
  return [
    ...(estimate?.warning ? [estimate.warning] : fault("clock", status?.clock, "gnss", "system")),
    ...fault("barometer", status?.sensors?.baro, "ok"), ...fault("receiver", status?.sensors?.gnss, "ok"), ...fault("mayday button", status?.sensors?.button, "ok"),
  ];
}

/** @param {Device} device */
export const machineOf = ({ carrier }) => (carrier === "drone" || carrier === "vehicle" ? carrier : undefined);

/** @param {Whereabouts} at @returns {Words} */
function outdoors({ device, estimate }) {
  const { level } = device, machine = machineOf(device), what = machine ? { drone: "Drone", vehicle: "Vehicle" }[machine] : "Outdoors";
  const noFix = estimate.fix === "none", metres = level?.elevation_m ?? 0;
  const height = Math.abs(metres) < ALOFT_M ? "" : `${metres > 0 ? "+" : ""}${signed(metres)} m`;
  const over = level?.from_start ? "from the start" : "from the entry floor";
  return {
    look: noFix ? "doubt" : machine ?? "outdoors",
    note: machine || height ? [!noFix || !height ? machine : "", height, noFix && "· no fix"].filter(Boolean).join(" ") : FIXES[estimate.fix],
    shortNote: height && !noFix ? height : undefined,
    flag: noFix ? "no fix" : height,
    place: height ? `${what}, ${height} ${over}` : what,
    certainty: FIXES[estimate.fix],
  };
}

/** @param {string} text */
const capitalised = (text) => text[0].toUpperCase() + text.slice(1);

/** @param {Whereabouts} at @param {Floor[]} floors @param {number} index @returns {Words} */
function indoors({ estimate, doubtful, assumed, wide, maybe, storey }, floors, index) {
  const floor = floors[index], number = signed(floor.number), sure = `${percent(estimate.floor_confidence)} sure`;
  // Without a plan, a height is known long before its floor's number.
  const metres = floor.origin && estimate.site_m !== undefined ? ` · ${signed(estimate.site_m)} m` : "";
  const query = doubtful || assumed ? "?" : "", under = storey > index ? Math.ceil(storey) - 1 : Math.floor(storey);
  const between = Math.abs(storey - index) > 0.25 && floors[under] && floors[under + 1] ? [under, under + 1].map((i) => signed(floors[i].number)) : undefined;
  const place = between ? `Between floors ${between.join(" and ")}${query}` : `Near floor ${floorTitle(floor)}`;
  if (!estimate.floor_settled && Math.abs(estimate.speed_mps) > MOVING_MPS) {
    const way = estimate.speed_mps > 0 ? "up" : "down";
    const note = `going ${way}${doubtful ? ` · ${wide?.height || `${number}?`}` : ""}`;
    return { look: way, note, flag: query, place: wide ? capitalised(wide.text) : place, certainty: `Going ${way}${doubtful ? " · floor in doubt" : ""}` };
  }
  if (wide) {
    const note = `${wide.height && `${wide.height}, `}${wide.height ? "" : "floor "}${wide.floors}`;
    const shortNote = [estimate.site_m !== undefined && `${signed(estimate.site_m)} m`, wide.shortFloors].filter(Boolean).join(", ");
    return { look: "doubt", note, shortNote, flag: wide.shortFloors, place: capitalised(wide.text), certainty: `Likeliest is ${floorTitle(floor)}, only ${sure}` };
  }
  if (between) {
    const certainty = `Nearest to ${number}${doubtful ? " · floor in doubt" : ""}`;
    return { look: "between", note: `between ${between.join(", ")}${query}`, shortNote: between.join(" to ") + query, flag: between.join("/") + query, place, certainty };
  }
  if (maybe !== undefined) {
    const note = `${number}, maybe ${signed(maybe)}`;
    return { look: "doubt", note: note + metres, shortNote: note, flag: `or ${signed(maybe)}`, place: `Floor ${note}`, certainty: `${sure} of ${floorTitle(floor)}` };
  }
  if (doubtful) return { look: "doubt", note: `${number}? ${sure}${metres}`, shortNote: `${number}? ${sure}`, flag: "?", place: `Perhaps floor ${floorTitle(floor)}`, certainty: `Only ${sure}` };
  if (assumed) return { look: "assumed", note: `${number}? assumed`, flag: "?", place: `Floor ${floorTitle(floor)}, assumed`, certainty: "Counted from where it was switched on" };
  if (!estimate.floor_settled) return { look: "between", note: `near ${number}`, flag: "", place, certainty: `Not settled · ${sure}` };
  return { look: "settled", note: `on ${number} · ${percent(estimate.floor_confidence)}`, flag: "", place: `Floor ${floorTitle(floor)}`, certainty: `Settled · ${sure}` };
}

/** @param {Whereabouts} at @param {Floor | undefined} floor @returns {Words} */
function lastKnown({ device, estimate, doubtful, assumed, wide, ageMs }, floor) {
  const unsure = doubtful || assumed;
  return {
    look: "stale",
    note: `${wide ? `${wide.floors} · ` : unsure && floor ? `${signed(floor.number)}? ` : ""}stale ${duration(ageMs)}`,
    shortNote: wide && `${wide.shortFloors} · ${shortDuration(ageMs)}`,
    flag: (unsure ? "? " : "") + shortDuration(ageMs),
    place: `Last known: ${wide?.text ?? (floor ? `floor ${floorTitle(floor)}` : `outdoors${machineOf(device) ? ` (${device.carrier})` : ""}`)}`,
    certainty: assumed ? "The floor was assumed" : floor ? `Was ${estimate.floor_settled ? "" : "not settled, "}${percent(estimate.floor_confidence)} sure` : "",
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
  const doubtful = inside && (level ? Boolean(level.doubtful) : isDoubtful(estimate));
  const wide = doubtful ? wideRange(estimate) : undefined;
  /** @param {number | undefined} number @param {number} otherwiseM */
  const storeyOf = (number, otherwiseM) => storeyAt(floors, floors.find((floor) => floor.number === number)?.elevation_m ?? otherwiseM);
  /** @type {Whereabouts} */
  const at = {
    device, estimate, doubtful, wide, assumed: inside && estimate.floor_basis === "assumed", id: device.device, name: device.name ?? device.device, floor: estimate.floor,
    ageMs: ageOf(device, nowMs), warning: warningOf(device, nowMs),
    maybe: doubtful && !wide && estimate.floor_confidence >= UNSURE ? estimate.floor_alt : undefined,
    storey: storeyAt(floors, elevationM), lowStorey: storeyOf(wide?.low, elevationM - spreadM), highStorey: storeyOf(wide?.high, elevationM + spreadM),
  };
  if (at.warning) return { ...at, ...lastKnown(at, floors[index]) };
  return { ...at, ...(inside ? indoors(at, floors, index) : outdoors(at)) };
}
