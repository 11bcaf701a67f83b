// Above the building: the devices with a fault, and the assumed floors that ask to be confirmed.
import { Outcome, mayCommand } from "./api.js";
import { button, h, redraw } from "./dom.js";
import { keyOf } from "./feed.js";
import { floorToConfirm, setFloor } from "./orders.js";
import { faultsOf } from "./people.js";
import { byName, signed } from "./words.js";

/** @import { Device } from "./types.js" */

const SHOWN = 3;

export class Cautions {
  #list = h("ul");
  #outcome = new Outcome();
  element = h("div", { class: "cautions" }, this.#list, this.#outcome.element);

  /** @param {import("./feed.js").Feed} feed */
  constructor(feed) {
    this.feed = feed;
  }

  /** @param {Device[]} devices */
  draw(devices) {
    const { feed } = this, sorted = devices.toSorted((a, b) => byName(feed.nameOf(a), feed.nameOf(b)));
    const faults = sorted.map((device) => ({ key: keyOf(device), name: feed.nameOf(device), text: faultsOf(device).join("; ") })).filter(({ text }) => text);
    const asks = sorted.flatMap((device) => {
      const floor = floorToConfirm(device, feed.nowMs);
      return floor === undefined || !mayCommand ? [] : [{ key: keyOf(device), name: feed.nameOf(device), floor }];
    });
    redraw(this.#list, [faults, asks], () => [
      ...faults.slice(0, SHOWN).map(({ key, name, text }) => h("li", { class: "fault" }, h("a", { href: `#/live/${key}` }, name), `: ${text}`)),
      faults.length > SHOWN ? h("li", { class: "fault" }, "Faults also: ", ...faults.slice(SHOWN).flatMap(({ key, name }) => [h("a", { href: `#/live/${key}` }, name), " "])) : "",
      ...asks.slice(0, SHOWN).map(({ key, name, floor }) =>
        h("li", { class: "ask" }, h("span", {}, `Is ${name} on floor ${signed(floor)}?`), button({}, () => this.#confirm(key, floor), "Confirm"))),
      asks.length > SHOWN ? h("li", {}, `${asks.length - SHOWN} more assumed`) : "",
    ]);
  }

  /** @param {string} key @param {number} floor */
  #confirm(key, floor) {
    const device = this.feed.devices.get(key);
    if (device) this.#outcome.of("Waiting for the fuser…", () => setFloor(this.feed, device, floor));
  }
}
