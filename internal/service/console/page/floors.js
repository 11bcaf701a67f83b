// The floors to draw for a plan.
import { clamp } from "./dom.js";

/** @import { Building, Floor, Plan } from "./types.js" */

const USUAL_STOREY_M = 3;
/** A plan of equal storeys has no top or bottom. This many are drawn at least, and at most each way. */
const LEAST_STOREYS = 4, MOST_STOREYS = 300;

/** The floors that a crew has learnt, where no plan gives them. @param {Plan} plan @param {Building | undefined} building @returns {Floor[]} */
export function learntFloors(plan, building) {
  const floors = (plan.assumed && building?.floors) || [];
  const sound = floors.some((floor) => floor.number === plan.entry_floor) && floors.every((floor, i) => i === 0 || floor.elevation_m - floors[i - 1].elevation_m >= 1);
  return sound ? floors.map(({ number, elevation_m, sigma_m, visited, named }) => ({ number, elevation_m, sigma_m, origin: visited || named || number === plan.entry_floor ? "learnt" : "guessed" })) : [];
}

/**
 * @param {Plan} plan
 * @param {Iterable<number>} seen floors that people have been on, which must be drawn whatever the plan says
 * @param {Building} [building]
 * @returns {Floor[]} lowest first
 */
export function floorsOf(plan, seen, building) {
  const entry = plan.entry_floor, storeyM = plan.floor_height_m ?? USUAL_STOREY_M, numbers = [...seen];
  const learnt = learntFloors(plan, building), floors = [...(plan.floors ?? learnt)];
  if (!plan.floors) {
    const origin = plan.assumed ? "guessed" : undefined;
    const low = Math.max(Math.min(entry, ...numbers), entry - MOST_STOREYS);
    const high = clamp(Math.max(...numbers) + (learnt.length > 1 ? 0 : 1), entry + LEAST_STOREYS, entry + MOST_STOREYS);
    if (floors.length === 0) floors.push({ number: entry, elevation_m: 0, origin });
    // The storeys at the ends go on, as in the server's learntPlan.
    const [belowM, aboveM] = [1, floors.length - 1].map((i) => (floors.length > 1 ? floors[i].elevation_m - floors[i - 1].elevation_m : storeyM));
    for (let end = floors[0]; end.number > low; floors.unshift(end)) end = { number: end.number - 1, elevation_m: end.elevation_m - belowM, origin };
    for (let end = floors[floors.length - 1]; end.number < high; floors.push(end)) end = { number: end.number + 1, elevation_m: end.elevation_m + aboveM, origin };
  }
  for (const number of numbers.sort((a, b) => a - b)) {
    if (floors.some((floor) => floor.number === number)) continue;
    const below = floors.findLast((floor) => floor.number < number), above = floors.find((floor) => floor.number > number);
    const belowM = below?.elevation_m ?? floors[0].elevation_m - 2 * storeyM, aboveM = above?.elevation_m ?? belowM + 2 * storeyM;
    floors.splice(below ? floors.indexOf(below) + 1 : 0, 0, { number, elevation_m: (belowM + aboveM) / 2, name: "Not in the plan" });
  }
  return floors.map((floor) => (building?.doors?.some((door) => door.floor === floor.number) ? { ...floor, door: true } : floor));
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
