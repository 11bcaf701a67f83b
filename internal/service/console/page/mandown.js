// Calls for help: who is nearest to the caller, and whose fall would go unnoticed.
import { keyOf } from "./feed.js";
import { floorsOf } from "./floors.js";
import { machineOf, warningOf } from "./people.js";
import { count, isDoubtful, signed } from "./words.js";

/** @import { CrewEvent, Device } from "./types.js" */

const CALLS = ["mayday", "fall", "no_motion"];
const MOTIONS = { moving: "Moving", still: "Still", down: "Down" };

/** @param {CrewEvent} alarm */
export const needsHelp = (alarm) => Boolean(alarm.open) && CALLS.includes(alarm.kind);

/** Old word of the accelerometer is no word. @param {Device} device @param {boolean} stale */
export const motionOf = (device, stale) => (machineOf(device) ? undefined : (!stale && device.estimate?.motion && MOTIONS[device.estimate.motion]) || "Not monitored");

/** Says who, of the people indoors, has no working accelerometer. @param {Device[]} devices */
export function unmonitored(devices) {
  const MOST_NAMED = 4, inside = devices.filter((device) => device.estimate?.indoor && !machineOf(device));
  const names = inside.filter((device) => !device.estimate?.motion).map((device) => device.name ?? device.device);
  if (names.length === 0) return "";
  return `Not monitored for man-down: ${names.length === inside.length ? "everyone inside" : names.length > MOST_NAMED ? count(names.length, "person", "people") : names.join(", ")}`;
}

/**
 * Who is nearest in height to someone who needs help. Those who need it themselves, or whose place is stale, do not count.
 * @param {import("./feed.js").Feed} feed @param {CrewEvent} alarm
 */
export function nearest(feed, alarm) {
  const caller = feed.devices.get(keyOf(alarm)), floor = caller?.estimate ? caller.estimate.floor : alarm.floor;
  if (!needsHelp(alarm) || floor === undefined) return "";
  const helpless = new Set(feed.alarms.filter(needsHelp).map(keyOf));
  const others = [...feed.devices.values()].filter((device) =>
    device.site === alarm.site && device.estimate && !machineOf(device) && !helpless.has(keyOf(device)) && !warningOf(device, feed.nowMs));
  const plan = feed.plan(alarm.site), floorOf = (/** @type {Device} */ device) => device.estimate?.floor ?? plan.entry_floor;
  const floors = floorsOf(plan, [floor, ...others.map(floorOf)], feed.buildings.get(alarm.site));
  // A plan may skip a number, so floors are counted in its list.
  const indexOf = (/** @type {number} */ number) => floors.findIndex((listed) => listed.number === number);
  /** @param {Device | undefined} device @param {number} number */
  const heightM = (device, number) => (device?.level && !device.level.from_start && !device.from_alarm ? device.level.elevation_m : floors[indexOf(number)].elevation_m);
  // Of two on one floor, whoever is inside already is nearer.
  const costM = (/** @type {Device} */ device) => Math.abs(heightM(device, floorOf(device)) - heightM(caller, floor)) + (device.estimate?.indoor ? 0 : 1);
  const best = others.toSorted((a, b) => costM(a) - costM(b))[0];
  if (!best?.estimate) return "Nobody else is being followed here";
  const apart = indexOf(floorOf(best)) - indexOf(floor), own = best.estimate.floor;
  const where = apart === 0 ? (own === undefined ? "at that level" : "on the same floor") : `${count(Math.abs(apart), "floor")} ${apart > 0 ? "above" : "below"}`;
  const unsure = [best.estimate, caller?.estimate ?? alarm].some((at) => at.floor !== undefined && (isDoubtful(at) || at.floor_basis === "assumed"));
  const moved = floor === alarm.floor ? "" : `Now on floor ${signed(floor)}. `;
  return `${moved}Nearest: ${feed.nameOf(best)}, ${unsure ? "perhaps " : ""}${where}${own === undefined ? ", outdoors" : ""}`;
}
