// A list of events, newest first.
import { Keyed, button, h, icon, say, set } from "./dom.js";
import { eventKey } from "./feed.js";
import { clock, day, describe, zone } from "./words.js";

/** @import { CrewEvent } from "./types.js" */

const SHOWN = 100;

/** @param {CrewEvent} event */
function signOf(event) {
  if (event.alert) return "alert";
  if (event.kind === "floor_change") return (event.floor ?? 0) < (event.from_floor ?? 0) ? "down" : "up";
  return { entered: "enter", exited: "exit", floor_corrected: "check", device_back: "check", sensor_back: "check", accounted_for: "check" }[event.kind] ?? "between";
}

export class EventList {
  /** @type {Map<string, CrewEvent>} */
  #events = new Map();
  #items = new Keyed(h("ol", { class: "events" }), (key) => this.#newItem(/** @type {CrewEvent} */ (this.#events.get(key))));
  #none = h("p", { class: "quiet" }, "None yet.");
  #zone = h("p", { class: "zone quiet" });
  element = h("div", {}, this.#none, this.#zone, this.#items.parent);

  /** @param {(event: CrewEvent) => void} [choose] absent in a list of one person's events */
  constructor(choose) {
    this.choose = choose;
  }

  /** @param {CrewEvent} event */
  #newItem(event) {
    const { choose } = this, who = choose ? button({ class: "link" }, () => choose(event)) : h("span", { hidden: true });
    const time = h("time", { datetime: new Date(event.t_ms).toISOString() }), seen = h("small");
    const what = h("p", {}, who, " ", h("span", {}, describe(event)), " ", seen);
    return { element: h("li", { "data-alert": event.alert }, icon(signOf(event)), what, time), who, time, seen };
  }

  /** @param {CrewEvent[]} events in their order of arrival @param {number} nowMs @param {(event: CrewEvent) => string} [nameOf] */
  draw(events, nowMs, nameOf) {
    const shown = events.slice(-SHOWN).reverse(), today = new Date(nowMs).toDateString();
    this.#events = new Map(shown.map((event) => [eventKey(event), event]));
    const items = this.#items.match([...this.#events.keys()], true);
    [...this.#events.values()].forEach((event, i) => {
      const { who, time, seen } = items[i];
      say(who, nameOf?.(event) ?? "");
      const by = event.acknowledged_by ? ` by ${event.acknowledged_by}` : "", at = event.acknowledged_ms ? ` at ${clock(event.acknowledged_ms)}` : "";
      say(seen, [event.open && "Open", event.acknowledged && `Acknowledged${by}${at}`].filter(Boolean).join(" · "));
      if (time.dataset.today === today) return;
      time.dataset.today = today;
      say(time, (new Date(event.t_ms).toDateString() === today ? "" : `${day(event.t_ms)}\n`) + clock(event.t_ms));
    });
    say(this.#zone, shown.length > 0 && !clock(nowMs).startsWith("+") ? `Times are in ${zone(nowMs)}` : "");
    set(this.#none, { hidden: shown.length > 0 });
  }
}
