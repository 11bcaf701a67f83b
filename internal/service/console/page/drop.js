// Takes a recording that is dropped anywhere on the page, or chosen, and has the server fuse it.
import { Outcome, call, route } from "./api.js";
import { button, field, h, icon, set } from "./dom.js";

/** @typedef {[path: string, file: File]} Upload */

const MOST_BYTES = 256 * 2 ** 20, MOST_FILES = 200;

/** @param {FileSystemEntry} entry @param {Upload[]} found */
async function gather(entry, found) {
  if (found.length > MOST_FILES) return;
  if (entry.isFile) {
    found.push([entry.fullPath.slice(1), await new Promise((resolve, reject) => /** @type {FileSystemFileEntry} */ (entry).file(resolve, reject))]);
    return;
  }
  const reader = /** @type {FileSystemDirectoryEntry} */ (entry).createReader();
  for (;;) {
    /** @type {FileSystemEntry[]} */
    const entries = await new Promise((resolve, reject) => reader.readEntries(resolve, reject));
    if (entries.length === 0) return;
    for (const child of entries) await gather(child, found);
  }
}

export class DropZone {
  #files = h("input", { type: "file", multiple: true, hidden: true });
  #plan = h("select", { name: "plan" });
  #storey = h("input", { name: "storey", type: "number", min: 1, max: 100, step: "any", placeholder: "Unknown" });
  #storeyField = field("Storey height, m", this.#storey);
  #outcome = new Outcome();
  element = h("section", { class: "panel" },
    h("h2", {}, "Open a recording"),
    h("div", { class: "drop" }, icon("upload"),
      h("p", {}, h("strong", {}, "Drop a file, a zip or a folder here")),
      h("p", { class: "quiet" }, "From Sensor Logger, phyphox or GnssLogger, any CSV of time and pressure, or a crew's raw export. It is played back, and not stored."),
      button({ class: "primary" }, () => this.#files.click(), "Choose files"), this.#files),
    h("div", { class: "fields" }, field("Floors", this.#plan), this.#storeyField),
    this.#outcome.element);

  /** @param {import("./feed.js").Feed} feed @param {() => string} currentSite @param {(mission: import("./types.js").Mission) => void} open */
  constructor(feed, currentSite, open) {
    this.feed = feed;
    this.currentSite = currentSite;
    this.open = open;
    this.#plan.addEventListener("change", () => set(this.#storeyField, { hidden: this.#plan.value !== "" }));
    this.#files.addEventListener("change", () => {
      const files = [...(this.#files.files ?? [])];
      this.#files.value = "";
      this.#send(async () => files.map((file) => [file.name, file]));
    });
    addEventListener("dragover", (event) => {
      if (!event.dataTransfer?.types.includes("Files")) return;
      event.preventDefault();
      set(document.body, { "data-dragging": true });
    });
    addEventListener("dragleave", () => set(document.body, { "data-dragging": false }));
    addEventListener("drop", (event) => this.#drop(event));
  }

  offerPlans() {
    const { feed } = this, sites = feed.sites().filter((site) => !feed.plan(site).assumed), site = this.currentSite();
    // Nobody's own stairs are in the demo's building.
    const chosen = this.#plan.options.length > 1 ? this.#plan.value : feed.isSimulated(site) ? "" : site;
    this.#plan.replaceChildren(h("option", { value: "" }, "No plan"), ...sites.map((name) => h("option", { value: name }, `The plan of ${name}`)));
    this.#plan.value = sites.includes(chosen) ? chosen : "";
    set(this.#storeyField, { hidden: this.#plan.value !== "" });
  }

  /** @param {DragEvent} event */
  #drop(event) {
    set(document.body, { "data-dragging": false });
    // The items can be read only during the event.
    const items = [...(event.dataTransfer?.items ?? [])].filter((item) => item.kind === "file").map((item) => ({ entry: item.webkitGetAsEntry(), file: item.getAsFile() }));
    if (items.length === 0) return;
    event.preventDefault();
    this.offerPlans();
    location.hash = "#/missions";
    this.#send(async () => {
      /** @type {Upload[]} */
      const found = [];
      for (const { entry, file } of items) {
        if (entry) await gather(entry, found);
        else if (file) found.push([file.name, file]);
      }
      return found;
    });
  }

  /** @param {() => Promise<Upload[]>} find */
  #send(find) {
    this.#outcome.of("Reading the recording…", async () => {
      const uploads = await find(), body = new FormData();
      // A server that refuses in mid-upload looks to a browser like one that is down.
      if (uploads.length > MOST_FILES || uploads.reduce((sum, [, file]) => sum + file.size, 0) > MOST_BYTES) {
        throw new Error(`That is over the limit of 256 MiB or ${MOST_FILES} files. Zip it, or use plumb replay.`);
      }
      for (const [path, file] of uploads) body.append("file", file, path);
      const query = new URLSearchParams(this.#plan.value ? { site: this.#plan.value } : { floor_height_m: this.#storey.value || "unknown" });
      this.open(await call("POST", `${route("recordings")}?${query}`, body));
    });
    this.#outcome.element.scrollIntoView({ block: "nearest" });
  }
}
