// A box for a site's name. It suggests the known sites, and takes a new one.
import { NAME_INPUT } from "./api.js";
import { field, h } from "./dom.js";

let made = 0;

export class SitePicker {
  #known = h("datalist", { id: `sites-${++made}` });
  input = h("input", { ...NAME_INPUT, name: "site", list: this.#known.id, autocomplete: "off" });
  element = field("Site", h("span", {}, this.input, this.#known));

  /** @param {import("./feed.js").Feed} feed */
  constructor(feed) {
    this.feed = feed;
  }

  /** @param {string} site */
  offer(site) {
    this.input.value = site;
    this.#known.replaceChildren(...this.feed.sites().map((value) => h("option", { value })));
  }
}
