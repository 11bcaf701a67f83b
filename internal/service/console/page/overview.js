// The whole building in one strip, for when the cross-section is taller than the screen.
import { clamp, h, redraw, set, svg } from "./dom.js";
import { signed } from "./words.js";

const WIDTH_PX = 76, BAR_LEFT_PX = 28, BAR_PX = 34, EDGE_PX = 8;

export class Overview {
  #bars = svg("svg", { width: WIDTH_PX, height: "100%" });
  #window = h("div", { class: "window" });
  // It repeats the cross-section, which is what a screen reader should read.
  element = h("div", { class: "overview", "aria-hidden": "true", hidden: true }, this.#window, this.#bars);
  /** The top of each floor in the cross-section, highest first, and then the bottom of the last. @type {number[]} */
  #edges = [];

  /** @param {HTMLElement} scroller */
  constructor(scroller) {
    this.scroller = scroller;
    scroller.addEventListener("scroll", () => this.#frame());
    /** @param {PointerEvent} event */
    const follow = (event) => {
      if (event.buttons === 0) return;
      const floor = Math.round((event.clientY - this.element.getBoundingClientRect().top - EDGE_PX) / this.#floorPx);
      scroller.scrollTop = this.#edges[clamp(floor, 0, this.#edges.length - 1)] - scroller.clientHeight / 2;
    };
    this.element.addEventListener("pointerdown", follow);
    this.element.addEventListener("pointermove", follow);
  }

  get #floorPx() {
    return (this.scroller.clientHeight - 2 * EDGE_PX) / (this.#edges.length - 1);
  }

  /**
   * @param {boolean} needed @param {import("./types.js").Floor[]} floors
   * @param {import("./rows.js").Row[]} rows @param {import("./people.js").Person[]} people
   */
  draw(needed, floors, rows, people) {
    // Showing it narrows the cross-section, which only makes that taller, so the two cannot flicker.
    set(this.element, { hidden: !needed });
    if (!needed) return;
    this.#edges = rows.flatMap((row) => Array.from({ length: row.high - row.low + 1 }, (_, i) => row.top + (row.height * i) / (row.high - row.low + 1)));
    this.#edges.push(rows[rows.length - 1].top + rows[rows.length - 1].height);
    const floorPx = this.#floorPx, labelEvery = [1, 2, 5, 10, 20, 50].find((n) => n * floorPx >= 15) ?? 100;
    const counts = floors.toReversed().map(({ number }) => {
      const here = people.filter((person) => person.floor === number);
      return { number, heads: here.length, stale: here.some((person) => person.warning) };
    });
    const most = Math.max(...counts.map((floor) => floor.heads), 4);
    redraw(this.#bars, [counts, floorPx], () => counts.flatMap(({ number, heads, stale }, i) => {
      const y = EDGE_PX + (i + 0.5) * floorPx, height = clamp(floorPx - 2, 1, 14), width = 3 + ((BAR_PX - 3) * heads) / most;
      return [
        number % labelEvery === 0 ? svg("text", { x: BAR_LEFT_PX - 4, y: y + 4 }, signed(number)) : "",
        svg("rect", { x: BAR_LEFT_PX, y: y - height / 2, width: heads ? width : 1, height, class: stale ? "stale" : heads ? "heads" : "" }),
        stale ? svg("use", { href: "#i-stale", x: BAR_LEFT_PX + width + 1, y: y - 6, width: 12, height: 12 }) : "",
      ];
    }));
    this.#frame();
  }

  #frame() {
    const { scrollTop, clientHeight } = this.scroller;
    const [first, last] = [scrollTop, scrollTop + clientHeight].map((y) => clamp(this.#edges.findLastIndex((edge) => edge <= y), 0, this.#edges.length - 2));
    this.#window.style.top = `${EDGE_PX + first * this.#floorPx}px`;
    this.#window.style.height = `${(last - first + 1) * this.#floorPx}px`;
  }
}
