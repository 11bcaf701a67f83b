// What a commander can do about the chosen person: correct their floor, and name them.
import { Outcome, call, form, route } from "./api.js";
import { field, h, redraw } from "./dom.js";
import { eventKey, keyOf } from "./feed.js";
import { floorTitle, signed } from "./words.js";

/** @import { Device, Plan } from "./types.js" */

const FUSER_WAIT_MS = 8000;

export class Orders {
  /** @type {Device | undefined} */
  #device;
  #list = h("select", { name: "floor", required: true });
  // A plan of equal storeys has no list to choose from.
  #number = h("input", { name: "floor", type: "number", step: 1, required: true, placeholder: "Floor number" });
  #floorField = h("span");
  #name = h("input", { name: "name", maxlength: 60, autocomplete: "off" });
  #outcome = new Outcome();
  element = h("div", { class: "orders" },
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
    redraw(this.#floorField, plan.floors ?? null, () => {
      const options = plan.floors?.toReversed().map((floor) => h("option", { value: floor.number }, floorTitle(floor)));
      this.#list.replaceChildren(h("option", { value: "" }, "Really on…"), ...(options ?? []));
      return [options ? this.#list : this.#number];
    });
  }

  #correct() {
    const device = this.#device, control = this.#list.isConnected ? this.#list : this.#number, floor = Number(control.value);
    if (!device) return;
    const corrections = () => [...this.feed.events.values()].filter((e) => e.kind === "floor_corrected" && e.floor === floor && keyOf(e) === keyOf(device));
    const before = new Set(corrections().map(eventKey));
    this.#outcome.of("Waiting for the fuser…", async () => {
      await call("POST", route("sites", device.site, "devices", device.device, "floor"), { set_floor: floor });
      // The broker having it is not yet the fuser having done it.
      for (const untilMs = Date.now() + FUSER_WAIT_MS; corrections().every((event) => before.has(eventKey(event))); ) {
        if (Date.now() > untilMs) throw new Error("The fuser has not confirmed it. It may be down, or have another plan. It applies the correction when it gets it.");
        await new Promise((resume) => setTimeout(resume, 100));
      }
      control.value = "";
      return `Corrected to floor ${signed(floor)}.`;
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
