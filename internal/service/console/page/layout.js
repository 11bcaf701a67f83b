// Where everything in the cross-section goes, in pixels. No label ever covers another.
import { seatCrowd } from "./crowd.js";
import { clamp } from "./dom.js";
import { Lanes } from "./lanes.js";
import { nameEm } from "./marker.js";
import { ROOF_PX, TALLEST_ROW_PX, scaleOf, stack } from "./rows.js";

/** @import { Floor } from "./types.js" */
/** @import { Person } from "./people.js" */

/** Sizes of marker. extraPx is what one needs besides its name. */
const LARGE = { fontPx: 17, markerPx: 46, linePx: 52, leastWidthPx: 134, extraPx: 44 };
const ROOMY = { fontPx: 14, markerPx: 40, linePx: 46, leastWidthPx: 124, extraPx: 44 };
const PHONE = { fontPx: 12.5, markerPx: 40, linePx: 46, leastWidthPx: 92, extraPx: 28 };
const CROWD = { fontPx: 14, markerPx: 25, linePx: 28, leastWidthPx: 0, extraPx: 28 };
const PHONE_CROWD = { ...CROWD, fontPx: PHONE.fontPx };
const FOOT_PX = 18, NARROW_PX = 560;
/** A floor, or the outdoors, keeps its size for this long after people leave it, so that the building does not breathe. */
const HOLD_MS = 8000;

/**
 * @typedef {object} Brief
 * @property {Person[]} people
 * @property {(person: Person) => number} home the index of their floor, or of the one they are level with outdoors
 * @property {(person: Person) => number} namePx
 * @property {number} sky the index above the top floor
 * @property {typeof ROOMY} size
 * @property {boolean} narrow
 * @property {number} left
 * @property {number} freePx the width for markers, indoors and out
 * @property {number} gapPx
 */

/**
 * @typedef {object} Seating
 * @property {number} wall
 * @property {number[]} lines how many each floor needs, and the sky
 * @property {number} yardPx the height of the list outdoors, if there is one
 * @property {(scale: ReturnType<typeof scaleOf>) => Map<string, Place>} place
 */

/** @typedef {{x: number, y: number, width: number}} Place */
/** @typedef {Place & {barTop: number, barBottom: number, maybeY?: number}} Spot */

export class Layout {
  /** @type {Map<number | "sky" | "outdoors", {size: number, atMs: number}>} */
  #held = new Map();
  #heldFor = "";
  #lanes = new Lanes();
  #anyoneOut = false;

  /**
   * @param {Floor[]} floors @param {number} entry the entry floor's index @param {Person[]} people
   * @param {{width: number, height: number, nowMs: number, filter: string}} view
   */
  arrange(floors, entry, people, { width, height, nowMs, filter }) {
    const narrow = width < NARROW_PX, sky = floors.length, outdoors = people.filter((person) => person.floor === undefined).length;
    const tall = sky * (LARGE.linePx + 6) + ROOF_PX + FOOT_PX > height;
    const crowd = people.length > (narrow ? 12 : 20);
    let size = crowd ? CROWD : people.length > 10 || tall ? ROOMY : LARGE;
    if (narrow) size = crowd ? PHONE_CROWD : PHONE;
    const heldFor = `${width} ${size.linePx} ${filter}`;
    if (heldFor !== this.#heldFor) this.#held.clear();
    this.#heldFor = heldFor;
    this.#anyoneOut ||= outdoors > 0;

    const gutter = narrow ? 66 : width < 700 ? 148 : width < 900 || crowd ? 168 : 192, gapPx = narrow ? 4 : crowd ? 8 : 10;
    const indexOf = new Map(floors.map((floor, i) => [floor.number, i]));
    /** @type {Brief} */
    const brief = {
      people, sky, size, narrow, gapPx, left: gutter + gapPx, freePx: width - gutter - 4 * gapPx - 4,
      home: (person) => indexOf.get(person.floor ?? NaN) ?? clamp(Math.round(person.storey), entry, sky),
      namePx: (person) => nameEm(person.name) * size.fontPx,
    };
    const share = outdoors > Math.max(people.length - outdoors, 3) ? 0.5 : narrow && !this.#anyoneOut ? 0 : 0.25;
    const seating = crowd ? seatCrowd(brief, entry) : this.#lanes.seat(brief, this.#hold("outdoors", share, nowMs, true));

    // A lift must not leave a trail of open floors behind it.
    const stayedOn = new Set(people.filter((person) => person.look !== "up" && person.look !== "down").map(brief.home));
    const lines = seating.lines.map((needed, i) => this.#hold(floors[i]?.number ?? "sky", needed, nowMs, stayedOn.has(i)));
    for (const i of [entry, ...people.map((person) => indexOf.get(person.maybe ?? NaN))]) if (i !== undefined) lines[i] ||= 1;
    const rows = stack(lines, size.linePx, height - FOOT_PX), scale = scaleOf(rows), { rowOf, yOf } = scale;
    /** @param {number} i */
    const slab = (i) => rowOf[i].top + rowOf[i].height;
    const shortfallPx = Math.max(seating.yardPx + 8 - slab(entry), 0);
    for (const row of rows) row.top += shortfallPx;

    const places = seating.place(scale);
    /** @type {Map<string, Spot>} */
    const spots = new Map(people.map((person) => {
      const place = /** @type {Place} */ (places.get(person.id)), row = rowOf[brief.home(person)], listed = crowd && person.floor === undefined;
      const storeyPx = row.lines > 1 || listed ? size.linePx : Math.min(row.height, TALLEST_ROW_PX);
      /** Rows differ in height, so a short bar is to the scale of its own. @param {number} storey */
      const end = (storey) => (listed || Math.abs(storey - person.storey) < 0.5 ? place.y - clamp(storey - person.storey, -0.5, 0.5) * storeyPx : yOf(storey));
      const rival = indexOf.get(person.maybe ?? NaN), maybeY = rival === undefined ? undefined : yOf(rival);
      const ends = [end(person.highStorey), end(person.lowStorey), place.y, maybeY ?? place.y];
      return [person.id, { ...place, barTop: Math.min(...ends), barBottom: Math.max(...ends), maybeY }];
    }));
    return {
      rows: rows.slice(1), spots, narrow, crowd, fontPx: size.fontPx, height: Math.max(slab(0) + FOOT_PX, height),
      measures: { gutter, wall: seating.wall, roof: slab(sky), ground: slab(entry), yard: seating.yardPx, marker: size.markerPx, font: size.fontPx },
    };
  }

  /** @param {number | "sky" | "outdoors"} part @param {number} size @param {number} nowMs @param {boolean} lasting */
  #hold(part, size, nowMs, lasting) {
    const held = this.#held.get(part);
    if (held && Math.abs(nowMs - held.atMs) < HOLD_MS && held.size > size) return held.size;
    if (lasting) this.#held.set(part, { size, atMs: nowMs });
    return size;
  }
}
