// Shows a site's plan, and lets a commander change it.
import { Outcome, call, form, mayCommand, route } from "./api.js";
import { button, field, h, say, set } from "./dom.js";
import { floorsOf } from "./floors.js";
import { FloorTable } from "./floortable.js";
import { Section } from "./section.js";
import { SitePicker } from "./sitepicker.js";

/** @import { Plan } from "./types.js" */

export class PlanEditor {
  #site = "";
  /** The plan in force when the form was filled, as text. */
  #basis = "";
  #edited = false;
  #origin = h("p", { class: "quiet" });
  #kind = h("select", { name: "kind" }, h("option", { value: "equal" }, "All equal"), h("option", { value: "listed" }, "One by one"));
  #entry = h("input", { name: "entry", type: "number", step: 1, required: true });
  #storey = h("input", { name: "storey", type: "number", min: 1, max: 100, step: "any", required: true });
  #storeyField = field("Storey height, m", this.#storey);
  #table = new FloorTable(() => this.#touch());
  #file = h("input", { type: "file", hidden: true });
  #download = h("a", { class: "button", download: true }, "Download");
  #remove = button({}, () => this.#removePlan(), "Use the default");
  #discard = button({}, () => this.#fill(), "Discard changes");
  #outcome = new Outcome();
  #preview = new Section(() => {});

  /** @param {import("./feed.js").Feed} feed @param {() => string} currentSite */
  constructor(feed, currentSite) {
    this.feed = feed;
    this.currentSite = currentSite;
    this.picker = new SitePicker(feed);
    const commands = [h("button", { class: "primary" }, "Save plan"), this.#discard, button({}, () => this.#file.click(), "Load a file"), this.#remove];
    const editor = form({ class: "plan" }, () => this.#save(),
      h("fieldset", { disabled: !mayCommand },
        h("div", { class: "fields" }, field("Storeys", this.#kind), field("Entry floor", this.#entry), this.#storeyField), this.#table.element),
      h("footer", {}, this.#outcome.element, h("div", { class: "actions" }, ...(mayCommand ? commands : []), this.#download)));
    this.element = h("div", { class: "sheet split" },
      h("section", { class: "panel" }, h("h2", {}, "Building plan"),
        form({ class: "fields" }, () => this.#goToSite(), this.picker.element), this.#origin, editor, this.#file),
      h("section", { class: "panel preview", "aria-label": "Preview" }, this.#preview.element));
    this.picker.input.addEventListener("change", () => this.#goToSite());
    editor.addEventListener("input", () => this.#touch());
    this.#kind.addEventListener("change", () => {
      const entry = this.#entry.valueAsNumber || 0;
      if (this.#table.read().length === 0) this.#table.fill(floorsOf({ entry_floor: entry, floor_height_m: this.#storey.valueAsNumber || 3 }, []));
    });
    this.#file.addEventListener("change", () => this.#load());
  }

  #goToSite() {
    if (this.picker.input.reportValidity()) location.hash = `#/plan/${this.picker.input.value}`;
  }

  /** @param {string[]} path */
  show([site = this.#edited ? this.#site : this.currentSite()]) {
    const kept = this.#edited && site === this.#site;
    this.#site = site;
    this.picker.offer(site);
    if (!kept) this.#fill();
  }

  #touch() {
    this.#edited = true;
    this.#outcome.tell("Not saved yet.");
  }

  #fill() {
    const plan = this.feed.plan(this.#site);
    [this.#basis, this.#edited] = [JSON.stringify(plan), false];
    this.#outcome.clear();
    this.#write(plan);
  }

  /** @param {Plan} plan */
  #write(plan) {
    [this.#kind.value, this.#entry.value, this.#storey.value] = [plan.floors ? "listed" : "equal", String(plan.entry_floor), String(plan.floor_height_m ?? 3)];
    this.#table.fill(plan.floors ?? []);
  }

  /** @returns {Plan} */
  #read() {
    const entry = { entry_floor: this.#entry.valueAsNumber };
    return this.#kind.value === "listed" ? { ...entry, floors: this.#table.read() } : { ...entry, floor_height_m: this.#storey.valueAsNumber };
  }

  #save() {
    this.#outcome.of("Saving…", async () => {
      this.#write(await call("PUT", route("sites", this.#site, "plan"), this.#read()));
      this.#edited = false;
      return "Saved, and sent to the fuser. Check the floors of those who are inside.";
    });
  }

  #removePlan() {
    if (!confirm(`Remove the plan of ${this.#site}? The default plan then applies to everyone there.`)) return;
    this.#outcome.of("Removing…", async () => {
      await call("DELETE", route("sites", this.#site, "plan"));
      this.#edited = false;
      return "Removed.";
    });
  }

  #load() {
    const file = this.#file.files?.[0];
    if (!file) return;
    this.#outcome.of("Reading…", async () => {
      this.#write(await call("PUT", `${route("sites", this.#site, "plan")}?dry_run=true`, new Blob([file])).finally(() => (this.#file.value = "")));
      this.#edited = true;
      return `${file.name} is loaded, and not saved yet.`;
    });
  }

  draw() {
    const inForce = this.feed.plan(this.#site), text = JSON.stringify(inForce), listed = this.#kind.value === "listed";
    if (text !== this.#basis && !this.#edited) this.#write(JSON.parse((this.#basis = text)));
    let origin = inForce.own ? "This site has a plan of its own." : "This site uses the plan that the console was started with.";
    if (inForce.assumed) origin = "This site has no plan, so its storeys are learnt from the crew, and far floors are less sure.";
    say(this.#origin, text === this.#basis ? origin : "Someone else has changed this plan since you began. Saving replaces theirs.");
    set(this.#storeyField, { hidden: listed });
    set(this.#storey, { disabled: listed });
    set(this.#table.element, { hidden: !listed, disabled: !listed });
    set(this.#remove, { hidden: !inForce.own });
    set(this.#discard, { hidden: !this.#edited });
    set(this.#download, { href: route("sites", this.#site, "plan.toml"), hidden: this.#edited });

    // While the form is half filled in, the preview keeps its last good picture.
    const draft = this.#read(), floors = draft.floors?.toSorted((a, b) => a.number - b.number);
    const sound = floors?.every((floor, i) => floor.elevation_m > (floors[i - 1]?.elevation_m ?? -Infinity) && floor.number > (floors[i - 1]?.number ?? -Infinity));
    if (floors ? sound && floors.some((floor) => floor.number === draft.entry_floor) : Number.isSafeInteger(draft.entry_floor) && this.#storey.valueAsNumber >= 1) {
      this.#preview.draw(floorsOf({ ...draft, floors }, []), draft.entry_floor, []);
    }
  }
}
