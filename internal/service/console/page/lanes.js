// Seats a small crew. Each floor is a row of slots, with as many lines as its people need. Everyone
// gets a slot on their floor, and keeps it. Someone between floors then leaves it for their true height, if there is room.
import { clamp } from "./dom.js";
import { noteEm } from "./marker.js";

/** @import { Brief, Seating } from "./layout.js" */
/** @import { Person } from "./people.js" */

/** @typedef {{row: number, line: number, column: number}} Slot */
/** @typedef {{columns: number, people: Person[], lanes: Map<string, number>, slots: Map<string, Slot>}} Zone */

/** @returns {Zone} */
const newZone = () => ({ columns: 1, people: [], lanes: new Map(), slots: new Map() });

export class Lanes {
  #inside = newZone();
  #outside = newZone();

  /** @param {Brief} brief @param {number} outdoorShare of the width @returns {Seating} */
  seat({ people, home, sky, size, narrow, left, freePx, gapPx, namePx }, outdoorShare) {
    // One far longer name must not widen everyone's label.
    const namesPx = people.map(namePx).sort((a, b) => a - b), usualPx = namesPx[Math.floor((people.length - 1) * 0.9)] ?? 0;
    const textPx = Math.max(namesPx.findLast((px) => px <= 1.25 * usualPx) ?? 0, noteEm("on −1 · 99%") * size.fontPx);
    const columns = Math.max(Math.floor(freePx / clamp(textPx + size.extraPx, size.leastWidthPx, narrow ? 140 : 230)), 2);
    const columnPx = freePx / columns, outsideColumns = outdoorShare && clamp(Math.round(columns * outdoorShare), 1, columns - 1);
    const wall = left + (columns - outsideColumns) * columnPx + gapPx;
    const zones = [
      { zone: this.#inside, left, columns: columns - outsideColumns, indoors: true },
      { zone: this.#outside, left: wall + gapPx, columns: outsideColumns, indoors: false },
    ];
    const lines = Array.from({ length: sky + 1 }, () => 0);
    for (const { zone, columns, indoors } of zones) {
      if (zone.columns !== columns) zone.lanes.clear();
      [zone.columns, zone.people] = [columns, people.filter((person) => (person.floor !== undefined) === indoors)];
      const heads = lines.map(() => 0);
      for (const i of zone.people.map(home)) lines[i] = Math.max(lines[i], Math.ceil(++heads[i] / columns));
    }
    /** @type {Seating["place"]} */
    const place = ({ rowOf, yOf, lineY }) => new Map(zones.flatMap(({ zone, left }) => {
      giveSlots(zone, home, rowOf.map((row) => row.lines));
      const places = zone.people.map((person) => {
        const { row, line, column } = /** @type {Slot} */ (zone.slots.get(person.id));
        return { person, row, column, y: lineY(row, line, size.linePx) };
      });
      for (const at of places) {
        if (at.person.storey !== at.row && rowOf[at.row].lines === 1) float(at, yOf(at.person.storey), places, zone.columns, size.markerPx + 2);
      }
      return places.map(({ person, column, y }) => [person.id, { x: left + column * columnPx, y, width: columnPx }]);
    }));
    return { wall, lines, yardPx: 0, place };
  }
}

/** @param {number} columns @param {number} from */
function nearestFirst(columns, from) {
  return Array.from({ length: columns }, (_, column) => column).sort((a, b) => Math.abs(a - from) - Math.abs(b - from));
}

/**
 * Gives everyone in a zone a slot. While there are enough columns, each has one of their own, and moves only up and down.
 * @param {Zone} zone @param {(person: Person) => number} home @param {number[]} lines
 */
function giveSlots(zone, home, lines) {
  const { people, columns } = zone, before = zone.slots, taken = new Set(), users = Array.from({ length: columns }, () => 0);
  const present = new Set(people.map((person) => person.id));
  for (const [id, lane] of zone.lanes) {
    if (present.has(id) && lane < columns && (users[lane] === 0 || people.length > columns)) users[lane]++;
    else zone.lanes.delete(id);
  }
  zone.slots = new Map();
  /** @param {Person} person @param {Slot} slot */
  const take = (person, slot) => {
    const key = `${slot.row} ${slot.line} ${slot.column}`;
    if (taken.has(key) || slot.line >= lines[slot.row] || slot.column >= columns) return false;
    taken.add(key);
    zone.slots.set(person.id, slot);
    return true;
  };
  const newcomers = people.filter((person) => {
    const slot = before.get(person.id);
    return !(slot?.row === home(person) && zone.lanes.has(person.id) && take(person, slot));
  });
  for (const person of newcomers) {
    const lane = zone.lanes.get(person.id) ?? users.indexOf(Math.min(...users)), row = home(person);
    if (!zone.lanes.has(person.id)) users[lane]++;
    zone.lanes.set(person.id, lane);
    const order = nearestFirst(columns, lane);
    for (let line = 0; !order.some((column) => take(person, { row, line, column })); ) line++;
  }
}

/**
 * Moves a marker to its true height, in the nearest column that is clear there.
 * @param {{column: number, y: number}} place @param {number} y @param {{column: number, y: number}[]} all
 * @param {number} columns @param {number} clearPx
 */
function float(place, y, all, columns, clearPx) {
  const blocked = all.filter((other) => other !== place && Math.abs(other.y - y) < clearPx).map((other) => other.column);
  const column = nearestFirst(columns, place.column).find((candidate) => !blocked.includes(candidate));
  if (column !== undefined) Object.assign(place, { column, y });
}
