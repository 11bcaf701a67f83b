// Under a building that has no plan: what the crew has learnt of it, and the button that keeps that.
import { Outcome, call, mayCommand, route } from "./api.js";
import { button, h, say, set } from "./dom.js";
import { learntFloors } from "./floors.js";
import { count, signed } from "./words.js";

/** @import { Building, Plan } from "./types.js" */

/** What the floors of a site without a plan rest on. @param {Plan} plan @param {Building | undefined} building */
export function describeGuess(plan, building) {
  const floors = learntFloors(plan, building), doors = building?.doors?.length ?? 0;
  if (floors.length < 2) return plan.unknown ? "the storey height is unknown" : `storeys of ${plan.floor_height_m} m are assumed`;
  return `floors ${signed(floors[0].number)} to ${signed(floors[floors.length - 1].number)} are learnt from the crew (dashed)${doors ? `, with ${count(doors, "door")}` : ""}`;
}

export class LearntNote {
  #site = "";
  /** @type {Plan | undefined} */
  #learnt;
  #text = h("span");
  #keep = button({ id: "keep-plan" }, () => this.#save(), "Keep as the plan");
  #edit = h("a");
  #guess = h("p", {}, this.#text, this.#keep, this.#edit);
  #warning = h("p", { class: "caution" });
  #outcome = new Outcome();
  element = h("div", { class: "learnt" }, this.#guess, this.#warning, this.#outcome.element);

  /** @param {string} site @param {Plan} plan @param {Building | undefined} building @param {boolean} peopled */
  draw(site, plan, building, peopled) {
    if (site !== this.#site) this.#outcome.clear();
    const floors = learntFloors(plan, building).map(({ number, elevation_m }) => ({ number, elevation_m }));
    [this.#site, this.#learnt] = [site, floors.length > 1 ? { entry_floor: plan.entry_floor, floors } : undefined];
    set(this.#guess, { hidden: !plan.assumed || !peopled });
    say(this.#text, plan.assumed ? `No plan: ${describeGuess(plan, building)}. ` : "");
    set(this.#keep, { hidden: !mayCommand || !this.#learnt });
    set(this.#edit, { href: `#/plan/${site}` });
    say(this.#edit, mayCommand ? "Give the real floors" : "See the plan");
    say(this.#warning, building?.warning ? `Check the reference: ${building.warning}.` : "");
  }

  #save() {
    const plan = this.#learnt;
    if (!plan) return;
    this.#outcome.of("Saving…", async () => {
      await call("PUT", route("sites", this.#site, "plan"), plan);
      return "Kept as the plan. It has only these floors: under Plan, add any others that people may reach.";
    });
  }
}
