// What a commander can do about the chosen person: correct their floor, and name them.
import { Outcome, call, form, route } from "./api.js";
import { button, field, h, redraw, say, set } from "./dom.js";
import { eventKey, keyOf } from "./feed.js";
import { warningOf } from "./people.js";
import { floorTitle, isDoubtful, signed } from "./words.js";

/** @import { Device, Plan } from "./types.js" */

const FUSER_WAIT_MS = 8000;

/** The floor that a device asks to have confirmed, if it does. @param {Device} device @param {number} nowMs */
export function floorToConfirm(device, nowMs) {
  const e = device.estimate;
  return e?.floor_basis === "assumed" && e.floor_settled && !isDoubtful(e) && !warningOf(device, nowMs) ? e.floor : undefined;
}

/** Returns once the fuser has applied it. @param {import("./feed.js").Feed} feed @param {Device} device @param {number} floor */
export async function setFloor(feed, device, floor) {
  const corrections = () => [...feed.events.values()].filter((e) => e.kind === "floor_corrected" && e.floor === floor && keyOf(e) === keyOf(device));
  const before = new Set(corrections().map(eventKey));
  // It was true at the tap, however long the way to the fuser.
  await call("POST", route("sites", device.site, "devices", device.device, "floor"), { set_floor: floor, t_ms: feed.nowMs });
  for (const untilMs = Date.now() + FUSER_WAIT_MS; corrections().every((event) => before.has(eventKey(event))); ) {
    if (Date.now() > untilMs) throw new Error("The fuser has not confirmed it. It may be down, have another plan, or be waiting for this device's readings. It applies the correction at its time when it can.");
    await new Promise((resume) => setTimeout(resume, 100));
  }
}

export class Orders {
  /** @type {Device | undefined} */
  #device;
  #list = h("select", { name: "floor", required: true });
  // A plan of equal storeys has no list to choose from.
  #number = h("input", { name: "floor", type: "number", step: 1, required: true, placeholder: "Floor number" });
  #floorField = h("span");
  #name = h("input", { name: "name", maxlength: 60, autocomplete: "off" });
  #outcome = new Outcome();
  #confirm = button({ class: "confirm primary" }, () => this.#correct(Number(this.#confirm.value)));
  element = h("div", { class: "orders" }, this.#confirm,
    form({ class: "correct" }, () => this.#correct(), field("Correct the floor", this.#floorField), h("button", {}, "Set floor")),
    form({ class: "rename" }, () => this.#rename(), field("Name", this.#name), h("button", {}, "Save")),
    this.#outcome.element);

  /** @param {import("./feed.js").Feed} feed */
  constructor(feed) {
    this.feed = feed;
  }

  /** @param {Device | undefined} device @param {Plan} plan */
  draw(device, plan) {
    if (device && (!this.#device || keyOf(device) !== keyOf(this.#device))) {
      [this.#name.value, this.#name.placeholder, this.#list.value, this.#number.value] = [device.name ?? "", device.device, "", ""];
      this.#outcome.clear();
    }
    this.#device = device;
    const assumed = device && floorToConfirm(device, this.feed.nowMs);
    set(this.#confirm, { hidden: assumed === undefined, value: assumed });
    say(this.#confirm, `Confirm floor ${signed(assumed ?? 0)}`);
    redraw(this.#floorField, plan.floors ?? null, () => {
      const options = plan.floors?.toReversed().map((floor) => h("option", { value: floor.number }, floorTitle(floor)));
      this.#list.replaceChildren(h("option", { value: "" }, "Really on…"), ...(options ?? []));
      return [options ? this.#list : this.#number];
    });
  }

  /** @param {number} [confirmed] */
  #correct(confirmed) {
    const device = this.#device, control = this.#list.isConnected ? this.#list : this.#number, floor = confirmed ?? Number(control.value);
    if (!device) return;
    this.#outcome.of("Waiting for the fuser…", async () => {
      await setFloor(this.feed, device, floor);
      control.value = "";
      return `${confirmed === undefined ? "Corrected to" : "Confirmed on"} floor ${signed(floor)}.`;
    });
  }

  #rename() {
    const device = this.#device, name = this.#name.value.trim();
    if (!device) return;
    this.#outcome.of("Saving…", async () => {
      await call("PUT", route("sites", device.site, "devices", device.device, "name"), { name });
      return name ? "Name saved." : "Name removed.";
    });
  }
}
