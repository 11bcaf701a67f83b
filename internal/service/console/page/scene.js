// One site at one moment: the head counts, the cross-section, and beside it the events or the chosen person.
// The live view and playback both show it.
import { Detail } from "./detail.js";
import { button, h, icon, say, set } from "./dom.js";
import { EventList } from "./events.js";
import { floorsOf, learntFloors } from "./floors.js";
import { GroundPlot } from "./ground.js";
import { personOf } from "./people.js";
import { Section } from "./section.js";
import { byName, wideRange } from "./words.js";

/** @import { CrewEvent, Device, Past, Plan } from "./types.js" */
/** @import { Person } from "./people.js" */

/**
 * @typedef {object} Moment
 * @property {Plan} plan
 * @property {import("./types.js").Building} [building]
 * @property {Device[]} devices
 * @property {CrewEvent[]} events
 * @property {number} nowMs
 * @property {number} gapMs the longest pause that a trace is drawn across
 * @property {(id: string) => Past} pastOf
 * @property {() => import("./ground.js").Walker[]} walkers
 * @property {Set<string>} [alerted]
 */

/** @type {{label: string, kind: string, fits: (person: Person) => boolean}[]} */
const GROUPS = [
  { label: "inside", kind: "inside", fits: (person) => person.floor !== undefined },
  { label: "outside", kind: "outside", fits: (person) => person.floor === undefined },
  { label: "in doubt", kind: "doubt", fits: (person) => person.doubtful || person.assumed || person.look === "doubt" },
  { label: "stale", kind: "stale", fits: (person) => person.warning !== "" },
];
const KEY = { settled: "on a floor", up: "moving", between: "between floors", doubt: "in doubt", assumed: "assumed", stale: "stale: last known", bar: "uncertainty" };
/** With fewer people than this, the eye is quicker than a search. */
const CROWD = 12;
/** With more than this, the cross-section needs a tablet's whole width. */
const THRONG = 40;

export class Scene {
  chosen = "";
  /** @type {Person[]} */
  #shown = [];
  /** @type {Set<number>} */
  #seenFloors = new Set();
  #plan = "";
  #group = "";
  #revealed = "";
  #section = new Section((id) => this.#choose(id === this.chosen ? "" : id));
  #events = new EventList((event) => this.#choose(event.device));
  #ground = new GroundPlot();
  #log = h("section", { class: "log panel" }, this.#ground.element, h("h2", {}, "Events"), this.#events.element);
  #search = h("input", { type: "search", placeholder: "Find", "aria-label": "Find a person" });
  #showing = h("span");
  #filtered = h("p", { class: "filtered caution", role: "status", hidden: true }, this.#showing, " ", button({ class: "link" }, () => this.#filter("", ""), "Show everyone"));
  #tallies = GROUPS.map((group) => {
    const number = h("b");
    return { ...group, number, element: button({ class: "tally", "data-kind": group.kind }, () => this.#filter(group.kind === this.#group ? "" : group.kind, ""), number, ` ${group.label}`) };
  });

  /**
   * @param {object} parts
   * @param {(id: string) => void} parts.onChoose draws the scene again
   * @param {HTMLElement[]} parts.title @param {HTMLElement[]} parts.notes @param {HTMLElement[]} parts.controls
   */
  constructor({ onChoose, title, notes, controls }) {
    this.onChoose = onChoose;
    this.detail = new Detail(() => this.#choose(""), controls);
    const key = Object.entries(KEY).map(([look, words]) => h("li", { "data-look": look }, icon(look), words));
    this.element = h("div", { class: "scene" },
      h("section", { class: "stage panel", "aria-label": "Cross-section" },
        h("header", {}, ...title, this.#search, h("div", { class: "tallies" }, ...this.#tallies.map((tally) => tally.element))),
        this.#filtered, this.#section.element,
        h("footer", {}, h("ul", { class: "key", "aria-label": "Key" }, ...key), ...notes)),
      this.#log, this.detail.element);
    this.#search.addEventListener("input", () => this.#filter("", this.#search.value));
    this.#search.addEventListener("keydown", (event) => event.key === "Enter" && this.#choose(this.#shown[0]?.id ?? ""));
    this.element.addEventListener("keydown", (event) => event.key === "Escape" && this.chosen && this.#choose(""));
  }

  /** Starts afresh, for another site or mission. */
  reset() {
    [this.chosen, this.#group, this.#search.value] = ["", "", ""];
    this.#seenFloors.clear();
    this.#section.reset();
  }

  /** Keeps a floor on show although nobody is on it now. @param {number | undefined} floor */
  include(floor) {
    if (floor !== undefined) this.#seenFloors.add(floor);
  }

  /** @param {string} id */
  #choose(id) {
    const was = this.chosen;
    this.chosen = id;
    this.onChoose(id);
    if (id) this.detail.focus();
    else this.#section.focus(was);
  }

  /** @param {string} group @param {string} search */
  #filter(group, search) {
    [this.#group, this.#search.value] = [group, search];
    this.onChoose(this.chosen);
  }

  /** @param {Person} person */
  #wanted(person) {
    const inGroup = GROUPS.find((group) => group.kind === this.#group)?.fits(person) ?? true;
    return inGroup && `${person.name} ${person.id}`.toLowerCase().includes(this.#search.value.trim().toLowerCase());
  }

  /** @param {Moment} moment */
  draw({ plan, building, devices, events, nowMs, gapMs, pastOf, walkers, alerted }) {
    const planText = JSON.stringify(plan);
    if (plan.floors || learntFloors(plan, building).length > 1 || this.#plan && this.#plan !== planText) this.#seenFloors.clear();
    this.#plan = planText;
    for (const { estimate } of devices) {
      const wide = estimate && wideRange(estimate);
      for (const floor of [estimate?.floor, wide?.low, wide?.high]) this.include(floor);
    }
    const floors = floorsOf(plan, this.#seenFloors, building);
    const people = devices.flatMap((device) => (device.estimate ? [personOf(device, device.estimate, floors, nowMs)] : []));
    people.sort((a, b) => byName(a.name, b.name));

    for (const { element, number, kind, fits } of this.#tallies) {
      const heads = people.filter(fits).length;
      if (heads === 0 && this.#group === kind) this.#group = "";
      say(number, String(heads));
      set(element, { disabled: heads === 0, "aria-pressed": String(this.#group === kind) });
    }
    set(this.#search, { hidden: people.length <= CROWD && !this.#search.value });
    const chosen = people.find((person) => person.id === this.chosen);
    set(this.detail.element, { hidden: !chosen });
    set(this.element, { "data-chosen": Boolean(chosen), "data-throng": people.length > THRONG });
    const shown = (this.#shown = people.filter((person) => person === chosen || this.#wanted(person))), filter = this.#group + this.#search.value;
    say(this.#showing, `Showing only ${shown.length} of ${people.length}.`);
    set(this.#filtered, { hidden: shown.length === people.length });
    this.#section.draw(floors, plan.entry_floor, people, { nowMs, shown, filter, chosen: this.chosen, alerted });
    if (this.#revealed !== (chosen?.id ?? "")) this.#section.reveal((this.#revealed = chosen?.id ?? ""));

    if (chosen) this.detail.draw(chosen, pastOf(chosen.id), { floors, people, nowMs, gapMs });
    const names = new Map(devices.map((device) => [device.device, device.name]));
    this.#ground.draw(walkers, gapMs);
    this.#events.draw(events, nowMs, (event) => names.get(event.device) ?? event.device);
  }
}
