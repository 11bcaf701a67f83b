// All about one person: where they are, their trace and their events.
import { button, h, icon, redraw, say, set, svg } from "./dom.js";
import { EventList } from "./events.js";
import { motionOf } from "./mandown.js";
import { faultsOf } from "./people.js";
import { TRACE_BOX, drawTrace } from "./trace.js";
import { FIXES, duration, signed } from "./words.js";

/** @import { Person } from "./people.js" */

const BASES = { assumed: "Switching on", door: "The door", crew: "The crew", person: "A correction" };

/** The nearest in height, which holds even while floor numbers are in doubt. @param {Person} person @param {Person[]} people */
function fromOthers(person, people) {
  const NEAREST = 4, LEVEL_M = 1.5, ownM = person.estimate.site_m;
  if (ownM === undefined || person.warning) return undefined;
  return people.flatMap(({ name, estimate: { site_m: otherM }, id, warning, floor }) => (id === person.id || warning || floor === undefined || otherM === undefined ? [] : [{ name, overM: ownM - otherM }]))
    .sort((a, b) => Math.abs(a.overM) - Math.abs(b.overM)).slice(0, NEAREST).sort((a, b) => a.overM - b.overM)
    .map(({ name, overM }) => (Math.abs(overM) < LEVEL_M ? `level with ${name}` : `${Math.abs(overM).toFixed(0)} m ${overM > 0 ? "above" : "below"} ${name}`)).join(", ");
}

/** @param {Person} person @returns {[term: string, value: string | undefined][]} */
function factsOf({ estimate: e, device, ageMs, warning }) {
  const { status, from_alarm: fromAlarm } = device;
  if (fromAlarm) return [["Age", duration(ageMs)]];
  const correctionsS = status?.corrections?.age_s, spool = status?.spool;
  return [
    e.height_m === undefined
      ? ["Height over start", `${signed(e.relative_m, 1)} m`]
      : ["Height (WGS-84)", `${signed(e.height_m, 1)} ± ${Math.max(e.sigma_m ?? 0, 0.1).toFixed(1)} m`],
    ["Above floor 0", e.site_m === undefined ? undefined : `${signed(e.site_m, 1)} m`],
    ["Floor counted from", e.floor_basis && BASES[e.floor_basis]],
    ["Fix", FIXES[e.fix]],
    ["Age", duration(ageMs)],
    ["Man-down", motionOf(device, warning !== "")],
    ["Battery", status?.battery_pct === undefined ? undefined : `${Math.round(status.battery_pct)}%`],
    ["Corrections", correctionsS === undefined ? undefined : `${duration(correctionsS * 1000)} old`],
    ["Waiting to be sent", spool?.depth ? String(spool.depth) : undefined],
    ["Messages dropped", spool?.dropped ? String(spool.dropped) : undefined],
  ];
}

export class Detail {
  #name = h("h2", { tabindex: -1 });
  #context = h("p", { class: "quiet" });
  #warning = h("p", { class: "warning" });
  #faults = h("p", { class: "faults caution" });
  #badge = h("p", { class: "badge" });
  #place = h("strong");
  #certainty = h("span");
  #others = h("p", { class: "others" });
  #facts = h("dl");
  #trace = svg("svg", { class: "trace", viewBox: TRACE_BOX, role: "img", "aria-label": "Height over the last minutes" });
  #events = new EventList();

  /** @param {() => void} close @param {HTMLElement[]} controls */
  constructor(close, controls) {
    this.element = h("section", { class: "detail panel", "aria-label": "The chosen person", hidden: true },
      h("header", {}, h("div", {}, this.#name, this.#context), button({ class: "plain", "aria-label": "Close" }, close, icon("close"))),
      this.#warning, this.#faults,
      h("div", { class: "where" }, this.#badge, h("p", {}, this.#place, this.#certainty)),
      this.#others, this.#trace, this.#facts, ...controls, h("h3", {}, "Events"), this.#events.element);
  }

  focus() {
    this.#name.focus({ preventScroll: true });
  }

  /**
   * @param {Person} person @param {import("./types.js").Past} past
   * @param {{floors: import("./types.js").Floor[], people: Person[], nowMs: number, gapMs: number}} frame
   */
  draw(person, past, frame) {
    const { device, estimate } = person;
    set(this.element, { "data-look": person.look, "data-doubtful": person.doubtful });
    say(this.#name, person.name);
    const source = device.status?.source === estimate.mission ? "" : device.status?.source;
    say(this.#context, [device.name && device.device, estimate.mission && `mission ${estimate.mission}`, source].filter(Boolean).join(" · "));
    say(this.#warning, person.warning);
    say(this.#faults, faultsOf(device).join("; "));
    const floor = person.floor === undefined ? "Out" : signed(person.floor) + (person.doubtful || person.assumed ? "?" : "");
    say(this.#badge, person.wide?.shortFloors ?? floor);
    set(this.#badge, { "data-wide": Boolean(person.wide) });
    say(this.#place, person.place);
    say(this.#certainty, person.certainty);
    const others = fromOthers(person, frame.people);
    say(this.#others, others ? `${person.name} is ${others}.` : "");
    const facts = factsOf(person);
    redraw(this.#facts, facts, () => facts.flatMap(([term, value]) => (value ? [h("div", {}, h("dt", {}, term), h("dd", {}, value))] : [])));
    const shiftM = device.level ? device.level.elevation_m - estimate.relative_m : 0;
    const floors = device.level && !device.level.from_start ? frame.floors : [];
    redraw(this.#trace, [person.id, past.trace.length, Math.floor(frame.nowMs / 1000)], () => drawTrace(past.trace, { ...frame, floors, shiftM }));
    this.#events.draw(past.events, frame.nowMs);
  }
}
