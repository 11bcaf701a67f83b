// The floors to draw for a plan.
import { clamp } from "./dom.js";

/** @import { Floor, Plan } from "./types.js" */

const USUAL_STOREY_M = 3;
/** A plan of equal storeys has no top or bottom. This many are drawn at least, and at most each way. */
const LEAST_STOREYS = 4, MOST_STOREYS = 300;

/**
 * @param {Plan} plan
 * @param {Iterable<number>} seen floors that people have been on, which must be drawn whatever the plan says
 * @returns {Floor[]} lowest first
 */
export function floorsOf(plan, seen) {
  const entry = plan.entry_floor, storeyM = plan.floor_height_m ?? USUAL_STOREY_M, numbers = [...seen];
  const floors = [...(plan.floors ?? [])];
  if (!plan.floors) {
    const low = Math.max(Math.min(entry, ...numbers), entry - MOST_STOREYS);
    const high = clamp(Math.max(...numbers) + 1, entry + LEAST_STOREYS, entry + MOST_STOREYS);
    for (let number = low; number <= high; number++) floors.push({ number, elevation_m: (number - entry) * storeyM });
  }
  for (const number of numbers.sort((a, b) => a - b)) {
    if (floors.some((floor) => floor.number === number)) continue;
    const below = floors.findLast((floor) => floor.number < number), above = floors.find((floor) => floor.number > number);
    const belowM = below?.elevation_m ?? floors[0].elevation_m - 2 * storeyM, aboveM = above?.elevation_m ?? belowM + 2 * storeyM;
    floors.splice(below ? floors.indexOf(below) + 1 : 0, 0, { number, elevation_m: (belowM + aboveM) / 2, name: "Not in the plan" });
  }
  return floors;
}

/**
 * An elevation as a place in the list: 2.5 is halfway from floors[2] to floors[3].
 * @param {Floor[]} floors @param {number} elevationM
 */
export function storeyAt(floors, elevationM) {
  if (floors.length === 1) return (elevationM - floors[0].elevation_m) / USUAL_STOREY_M;
  const i = clamp(floors.findLastIndex((floor) => floor.elevation_m <= elevationM), 0, floors.length - 2);
  return i + (elevationM - floors[i].elevation_m) / (floors[i + 1].elevation_m - floors[i].elevation_m);
}
