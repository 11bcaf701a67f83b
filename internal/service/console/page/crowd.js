// Seats a crowd. Each floor's people flow like words, in the order of their names.
// Those outdoors stand in one list beside the building, the highest on top.
import { clamp } from "./dom.js";

/** @import { Brief, Seating } from "./layout.js" */
/** @import { Person } from "./people.js" */

/** Room for "? 59 min", so that a label does not push its neighbours on as its age grows. */
const STALE_FLAG_EM = 3.9;
const WIDEST_NAME_PX = 130;
/** The list outdoors may be this long, or as long as the building is tall, before it widens. */
const YARD_LINES = 14;

/** @param {Person[]} people @param {(person: Person) => number} widthOf @param {number} roomPx */
function flow(people, widthOf, roomPx) {
  let x = 0, line = 0;
  const seats = people.map((person) => {
    const width = Math.min(widthOf(person), roomPx);
    if (x + width > roomPx) [x, line] = [0, line + 1];
    return { id: person.id, x: (x += width) - width, line, width };
  });
  return { seats, lines: people.length && line + 1 };
}

/** @param {Brief} brief @param {number} entry @returns {Seating} */
export function seatCrowd({ people, home, sky, size, left, freePx, gapPx, namePx }, entry) {
  /** @param {Person} person */
  const widthOf = (person) => {
    const flagEm = person.warning ? STALE_FLAG_EM - (person.doubtful || person.assumed ? 0 : 0.7) : person.flag && 0.4 + 0.52 * person.flag.length;
    return Math.ceil(Math.min(namePx(person), WIDEST_NAME_PX) + size.extraPx + Number(flagEm) * size.fontPx);
  };
  const outdoors = people.filter((person) => person.floor === undefined).sort((a, b) => b.storey - a.storey);
  const widestPx = Math.max(...outdoors.map(widthOf), 0);
  const yardWidthPx = clamp(Math.ceil(outdoors.length / Math.max(sky - entry, YARD_LINES)) * widestPx, 0, freePx * (freePx < 400 ? 0.34 : 0.5));
  const yard = flow(outdoors, widthOf, yardWidthPx), roomPx = freePx - yardWidthPx, wall = left + roomPx + gapPx;

  /** @type {Person[][]} */
  const onFloor = Array.from({ length: sky + 1 }, () => []);
  for (const person of people) if (person.floor !== undefined) onFloor[home(person)].push(person);
  const floors = onFloor.map((here) => flow(here, widthOf, roomPx));
  /** @type {Seating["place"]} */
  const place = ({ rowOf, lineY }) => {
    const groundY = rowOf[entry].top + rowOf[entry].height - 6;
    return new Map([
      ...floors.flatMap(({ seats, lines }, i) => seats.map(({ id, x, line, width }) => ({ id, x: left + x, y: lineY(i, lines - 1 - line, size.linePx), width }))),
      ...yard.seats.map(({ id, x, line, width }) => ({ id, x: wall + gapPx + x, y: groundY - (yard.lines - line - 0.5) * size.linePx, width })),
    ].map(({ id, ...at }) => [id, at]));
  };
  return { wall, lines: floors.map((floor) => floor.lines), yardPx: yard.lines && yard.lines * size.linePx + 34, place };
}
