// The cross-section of one building, with its people.
import { Keyed, clamp, h, icon, say, set } from "./dom.js";
import { Layout } from "./layout.js";
import { Marker } from "./marker.js";
import { Overview } from "./overview.js";
import { count, signed } from "./words.js";

/** @import { Floor } from "./types.js" */
/** @import { Person } from "./people.js" */

function newRow() {
  const number = h("b"), name = h("span", { class: "name" }), heads = h("span"), maybe = h("small"), silent = h("small", { class: "stale", "aria-hidden": "true" });
  const tally = h("span", { class: "heads", role: "img" }, icon("person"), heads);
  const door = h("span", { class: "door" }, "Door");
  const element = h("li", { class: "floor" }, h("div", { class: "plate" }, number, name, h("span", { class: "caveats" }, maybe, silent), tally), h("div", { class: "room" }), door);
  return { element, door, number, name, heads, maybe, silent, tally };
}

/** @param {Floor} floor */
const learntHeight = ({ origin, elevation_m: metres }) => (origin === "learnt" ? `≈ ${signed(metres, 1)} m` : "");

/** @param {Floor} floor */
function describeOrigin({ origin, elevation_m: metres, sigma_m: sigmaM = 0 }) {
  if (origin !== "learnt") return "Nobody has stayed on this floor, so it is a guess";
  return `Learnt from the crew: ${signed(metres, 1)} ± ${Math.max(sigmaM, 0.1).toFixed(1)} m from the entry floor`;
}

export class Section {
  #layout = new Layout();
  #rows = new Keyed(h("ol", { "aria-label": "Floors" }), newRow);
  #markers = new Keyed(h("div", { role: "group", "aria-label": "People; the arrow keys move between them" }), (id) => new Marker(() => this.choose(id)));
  #outside = h("p", { class: "outside" }, h("span"));
  #drawing = h("div", { class: "drawing" }, h("div", { class: "earth" }), h("div", { class: "roof" }), this.#outside, this.#rows.parent, this.#markers.parent);
  #scroller = h("div", { class: "scroller" }, this.#drawing);
  #overview = new Overview(this.#scroller);
  element = h("div", { class: "section" }, this.#scroller, this.#overview.element);
  /** @type {Map<string, import("./layout.js").Spot>} */
  #spots = new Map();
  #tabStop = "";
  #looked = false;

  /** @param {(id: string) => void} choose */
  constructor(choose) {
    this.choose = choose;
    this.#markers.parent.addEventListener("keydown", (event) => this.#walk(event));
  }

  /** Forgets who stood where, for another building. */
  reset() {
    [this.#layout, this.#looked] = [new Layout(), false];
    this.#markers.match([], false);
    this.#rows.match([], false);
  }

  /**
   * @param {Floor[]} floors @param {number} entryFloor @param {Person[]} people
   * @param {{nowMs?: number, shown?: Person[], filter?: string, chosen?: string, alerted?: Set<string>}} [marks]
   *   shown are those who pass the filter; the head counts are of everyone
   */
  draw(floors, entryFloor, people, { nowMs = 0, shown = people, filter = "", chosen, alerted } = {}) {
    const { clientWidth: width, clientHeight: height } = this.#scroller;
    if (width === 0) return;
    const entry = floors.findIndex((floor) => floor.number === entryFloor);
    const shape = this.#layout.arrange(floors, entry, shown, { width, height, nowMs, filter });
    for (const [name, px] of Object.entries({ ...shape.measures, height: shape.height })) this.#drawing.style.setProperty(`--${name}`, `${px.toFixed(1)}px`);
    set(this.#drawing, { "data-crowd": shape.crowd, "data-narrow": shape.narrow });
    const outdoors = people.filter((person) => person.floor === undefined).length;
    say(this.#outside.children[0], outdoors ? `Outdoors · ${outdoors}` : "");
    set(this.#outside, { "data-yard": shape.measures.yard > 0 });

    const rows = this.#rows.match(shape.rows.map((row) => `${floors[row.low].number} ${row.high > row.low}`), true);
    shape.rows.forEach((row, i) => drawRow(rows[i], row, floors, entry, people));
    this.#spots = shape.spots;
    if (!shape.spots.has(this.#tabStop)) this.#tabStop = this.#inReadingOrder()[0] ?? "";
    const markers = this.#markers.match(shown.map((person) => person.id), false);
    shown.forEach((person, i) => {
      const state = { chosen: person.id === chosen, alerted: alerted?.has(person.id) ?? false, tabStop: person.id === this.#tabStop };
      markers[i].draw(person, /** @type {import("./layout.js").Spot} */ (shape.spots.get(person.id)), shape, state);
    });
    this.#overview.draw(shape.height > height + 60, floors, shape.rows, people);
    if (!this.#looked && shown.length > 0) this.#lookAtTrouble(shown);
    set(this.#scroller, { tabindex: people.length === 0 && shape.height > height ? 0 : undefined });
  }

  /** A tall building opens on someone stale, or else in the midst of its people. @param {Person[]} people */
  #lookAtTrouble(people) {
    const order = this.#inReadingOrder();
    this.reveal(people.find((person) => person.warning)?.id ?? order[order.length >> 1]);
    this.#looked = true;
  }

  /** Scrolls to someone who is out of sight. @param {string} id */
  reveal(id) {
    const y = this.#spots.get(id)?.y, { scrollTop, clientHeight } = this.#scroller;
    if (y !== undefined && (y < scrollTop + 30 || y > scrollTop + clientHeight - 30)) this.#scroller.scrollTop = y - clientHeight / 2;
  }

  /** @param {string} id */
  focus(id) {
    this.#tabStop = id;
    this.#markers.items.get(id)?.label.focus();
  }

  #inReadingOrder() {
    return [...this.#spots].sort(([, a], [, b]) => a.y - b.y || a.x - b.x).map(([id]) => id);
  }

  /** The section is one tab stop, since 200 would be a trap. @param {KeyboardEvent} event */
  #walk(event) {
    const order = this.#inReadingOrder(), at = order.findIndex((id) => this.#markers.items.get(id)?.label === event.target);
    const here = this.#spots.get(order[at]);
    if (!here) return;
    /** @param {number} way */
    const vertically = (way) => {
      const costs = order.map((id) => {
        const { x, y } = this.#spots.get(id) ?? here;
        return (y - here.y) * way > 1 ? Math.abs(y - here.y) * 100 + Math.abs(x - here.x) : Infinity;
      });
      return Math.min(...costs) < Infinity ? costs.indexOf(Math.min(...costs)) : at;
    };
    const next = { ArrowLeft: at - 1, ArrowRight: at + 1, ArrowUp: vertically(-1), ArrowDown: vertically(1), Home: 0, End: Infinity }[event.key];
    if (next === undefined) return;
    event.preventDefault();
    this.focus(order[clamp(next, 0, order.length - 1)]);
  }
}

/**
 * @param {ReturnType<typeof newRow>} parts @param {import("./rows.js").Row} row
 * @param {Floor[]} floors @param {number} entry @param {Person[]} people
 */
function drawRow({ element, door, number, name, heads, maybe, silent, tally }, row, floors, entry, people) {
  const floor = floors[row.low], folded = row.high > row.low;
  /** @param {number | undefined} n */
  const within = (n) => n !== undefined && n >= floor.number && n <= floors[row.high].number;
  /** @param {Person} person */
  const inRange = ({ wide }) => wide !== undefined && wide.low <= floors[row.high].number && wide.high >= floor.number;
  const here = people.filter((person) => within(person.floor)), perhaps = people.filter((person) => within(person.maybe) || inRange(person) && !within(person.floor)).length;
  const stale = here.filter((person) => person.warning).length;
  element.style.top = `${row.top}px`;
  element.style.height = `${row.height}px`;
  set(element, {
    "data-floor": folded ? undefined : floor.number, "data-folded": folded, "data-thin": row.lines === 0 && row.height < 34, "data-entry": row.low === entry,
    "data-origin": folded ? undefined : floor.origin, "data-occupied": here.length > 0, "data-stale": stale > 0 && stale === here.length,
  });
  say(number, folded ? `${signed(floor.number)} to ${signed(floors[row.high].number)}` : signed(floor.number));
  say(name, folded ? "" : (floor.name ?? (row.low === entry ? "Entry" : learntHeight(floor))));
  set(name, { title: floor.origin && row.low !== entry ? describeOrigin(floor) : floor.name });
  set(door, { hidden: !floors.slice(row.low, row.high + 1).some((one) => one.door) });
  const content = here.length ? `floors with ${count(here.length, "person", "people")}` : perhaps ? "floors, maybe not empty" : "empty floors";
  set(element.children[1], { "data-note": folded && `${row.high - row.low + 1} ${content}` });
  say(silent, stale > 0 && stale < here.length ? `${stale} stale` : "");
  say(heads, String(here.length));
  say(maybe, perhaps ? `+${perhaps}?` : "");
  set(tally, { hidden: here.length === 0, "aria-label": count(here.length, "person", "people") + (stale ? `, ${stale} stale` : "") });
}
