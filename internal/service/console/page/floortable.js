// A plan's floors as a table to edit, the top floor first.
import { mayCommand } from "./api.js";
import { button, h, icon } from "./dom.js";

/** @import { Floor } from "./types.js" */

export class FloorTable {
  #body = h("tbody");
  element = h("fieldset", { class: "floors" },
    mayCommand ? button({}, () => this.#extend(true), "Add a floor above") : "",
    h("table", {}, h("thead", {}, h("tr", {}, h("th", {}, "Floor"), h("th", {}, "Name"), h("th", {}, "Elevation, m"), h("td"))), this.#body),
    mayCommand ? button({}, () => this.#extend(false), "Add a floor below") : "");

  /** @param {() => void} onChange called when a row is added or removed */
  constructor(onChange) {
    this.onChange = onChange;
  }

  /** @param {Floor} floor */
  #row(floor) {
    const remove = () => {
      row.remove();
      this.onChange();
    };
    const row = h("tr", {}, ...[
      h("input", { type: "number", step: 1, required: true, value: floor.number, "aria-label": "Floor" }),
      h("input", { maxlength: 60, value: floor.name, "aria-label": `Name of floor ${floor.number}` }),
      h("input", { type: "number", step: "any", required: true, value: floor.elevation_m, "aria-label": `Elevation of floor ${floor.number} in metres` }),
      mayCommand ? button({ class: "plain", "aria-label": `Remove floor ${floor.number}` }, remove, icon("close")) : "",
    ].map((control) => h("td", {}, control)));
    return row;
  }

  /** @param {Floor[]} floors lowest first */
  fill(floors) {
    this.#body.replaceChildren(...floors.toReversed().map((floor) => this.#row(floor)));
  }

  /** @returns {Floor[]} lowest first */
  read() {
    return [...this.#body.rows].reverse().map((row) => {
      const [number, name, elevation] = row.querySelectorAll("input");
      return { number: number.valueAsNumber, elevation_m: elevation.valueAsNumber, name: name.value.trim() || undefined };
    });
  }

  /** Repeats the last storey at one end. @param {boolean} up */
  #extend(up) {
    const floors = this.read(), [end, inner] = up ? floors.reverse() : floors, way = up ? 1 : -1;
    const storeyM = (inner && Math.abs(end.elevation_m - inner.elevation_m)) || 3;
    const row = this.#row(end ? { number: end.number + way, elevation_m: Number((end.elevation_m + way * storeyM).toFixed(3)) } : { number: 0, elevation_m: 0 });
    this.#body.insertBefore(row, up ? this.#body.firstChild : null);
    this.onChange();
  }
}
