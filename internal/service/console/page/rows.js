// The height of each floor on the screen.
import { clamp } from "./dom.js";

export const TALLEST_ROW_PX = 96, ROOF_PX = 40;
const EMPTY_ROW_PX = 22, FOLD_PX = 26, FEWEST_FOLDED = 3;

/**
 * @typedef {object} Row
 * @property {number} low the index of its lowest floor; floors.length is the sky
 * @property {number} high more than low where empty floors are folded into one row
 * @property {number} lines 0 if it is drawn thin
 * @property {number} top
 * @property {number} height
 */

/**
 * Stacks the rows from the sky down. Floors are equal if they fit; else the empty ones are thin; else they are folded.
 * @param {number[]} lines @param {number} linePx @param {number} heightPx
 */
export function stack(lines, linePx, heightPx) {
  const sky = lines.length - 1;
  /** @param {number} n */
  const needPx = (n) => n * linePx + 6;
  const skyPx = ROOF_PX + lines[sky] * linePx, floors = lines.slice(0, sky), roomPx = heightPx - skyPx;
  /** @param {(n: number) => number} px */
  const fits = (px) => floors.reduce((sum, n) => sum + px(n), 0) <= roomPx;
  let evenPx = TALLEST_ROW_PX;
  while (evenPx > EMPTY_ROW_PX && !fits((n) => Math.max(evenPx, n && needPx(n)))) evenPx--;
  const fold = !fits((n) => (n ? needPx(n) : EMPTY_ROW_PX));

  /** @type {Row[]} */
  const rows = [{ low: sky, high: sky, lines: lines[sky], top: ROOF_PX - 8, height: skyPx - ROOF_PX + 8 }];
  for (let high = sky - 1; high >= 0; ) {
    let low = high;
    while (fold && lines[low] === 0 && lines[low - 1] === 0) low--;
    if (high - low + 1 < FEWEST_FOLDED) low = high;
    const height = low < high ? FOLD_PX : Math.max(evenPx, lines[low] && needPx(lines[low]));
    rows.push({ low, high, lines: lines[low], top: 0, height });
    high = low - 1;
  }
  // What folding has saved goes to the floors that are left, and the rest to the sky.
  let sparePx = roomPx - rows.slice(1).reduce((sum, row) => sum + row.height, 0);
  const sharePx = fold ? clamp(Math.floor(sparePx / (rows.length - 1)), 0, 18) : 0;
  sparePx -= sharePx * (rows.length - 1);
  rows[0].height += Math.max(sparePx, 0);
  for (let i = 1; i < rows.length; i++) {
    rows[i].top = rows[i - 1].top + rows[i - 1].height;
    rows[i].height += sharePx;
  }
  return rows;
}

/** Finds a floor's row, and the height on the screen of a place between floors. @param {Row[]} rows */
export function scaleOf(rows) {
  const rowOf = rows.toReversed().flatMap((row) => Array.from({ length: row.high - row.low + 1 }, () => row)), sky = rowOf.length - 1;
  /** @param {number} i */
  const middle = (i) => rowOf[i].top + (rowOf[i].height * (rowOf[i].high - i + 0.5)) / (rowOf[i].high - rowOf[i].low + 1);
  /** @param {number} storey */
  const yOf = (storey) => {
    const at = clamp(storey, -0.4, sky), below = clamp(Math.floor(at), 0, sky - 1);
    return at < 0 ? middle(0) - at * Math.min(rowOf[0].height, TALLEST_ROW_PX) : middle(below) + (middle(below + 1) - middle(below)) * (at - below);
  };
  /** The middle of one of a floor's lines, counted from the lowest. @param {number} i @param {number} line @param {number} linePx */
  const lineY = (i, line, linePx) => middle(i) + ((rowOf[i].lines - 1) / 2 - line) * linePx;
  return { rowOf, yOf, lineY };
}
