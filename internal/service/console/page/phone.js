// Tells how to make a phone a device: the steps, the address, and a code to scan.
import { NAME_INPUT, Outcome, call, form, route, session } from "./api.js";
import { button, field, h, redraw, set, svg } from "./dom.js";
import { keyOf } from "./feed.js";
import { warningOf } from "./people.js";
import { SitePicker } from "./sitepicker.js";

/** @import { Guide } from "./types.js" */

/** A scanner needs this many light modules around the code. */
const MARGIN = 4;

/** @param {string[]} rows @param {string} label */
function qrCode(rows, label) {
  const d = rows.flatMap((row, y) => [...row.matchAll(/1+/g)].map((run) => `M${run.index},${y}h${run[0].length}v1H${run.index}z`));
  const side = rows.length + 2 * MARGIN;
  return svg("svg", { class: "qr", viewBox: `${-MARGIN} ${-MARGIN} ${side} ${side}`, role: "img", "aria-label": `QR code: ${label}` }, svg("path", { d: d.join("") }));
}

/** @param {Guide} guide */
function guideParts({ steps, fields, warning }) {
  const values = fields.map(({ label, value }) => {
    const box = h("input", { readonly: true, value });
    box.addEventListener("focus", () => box.select());
    return set(field(label, box), { "data-long": value.length > 16 });
  });
  return [
    warning ? h("p", { class: "caution" }, ...warning.split(/(--[\w-]+(?: :\d+)?)/).map((text, i) => (i % 2 ? h("code", {}, text) : text))) : "",
    h("div", {}, h("ol", {}, ...steps.map((step) => h("li", {}, step))), h("div", { class: "fields" }, ...values)),
    ...fields.map(({ qr, label }) => (qr ? qrCode(qr, label) : "")),
  ];
}

export class Phone {
  /** @type {Guide[]} */
  #guides = [];
  #chosen = 0;
  #asked = 0;
  #device = h("input", { ...NAME_INPUT, name: "device", autocomplete: "off" });
  #password = h("input", { name: "password", type: "password", autocomplete: "off", placeholder: "Optional" });
  #apps = h("div", { class: "actions", role: "group", "aria-label": "App" });
  #guide = h("div", { class: "guide" });
  #arrival = h("p", { class: "arrival", role: "status" });
  #outcome = new Outcome();

  /** @param {import("./feed.js").Feed} feed @param {() => string} currentSite */
  constructor(feed, currentSite) {
    this.feed = feed;
    this.currentSite = currentSite;
    this.picker = new SitePicker(feed);
    this.form = form({ class: "fields" }, () => this.#ask(),
      this.picker.element, field("Device", this.#device), session.phone_login ? field("Its password, from plumb device add", this.#password) : "");
    this.form.addEventListener("input", () => this.#ask());
    this.element = h("div", { class: "sheet" }, h("section", { class: "panel" },
      h("h2", {}, "Add a phone"), h("p", { class: "quiet" }, "Any phone with a barometer will do. The site is its building, and the device is its name here."),
      this.form, this.#outcome.element, this.#apps, this.#guide, this.#arrival));
  }

  show() {
    const here = this.currentSite();
    // Nobody's own stairs are in the demo's building.
    const site = this.feed.isSimulated(here) && session.sites.length === 0 ? "home" : here;
    let n = 1;
    while (this.feed.devices.has(keyOf({ site, device: `phone-${n}` }))) n++;
    this.picker.offer(site);
    [this.#device.value, this.#password.value] = [`phone-${n}`, ""];
    this.#ask();
  }

  #ask() {
    const asked = ++this.#asked;
    this.#outcome.of("", async () => {
      try {
        if (!this.form.checkValidity()) throw new Error(`A site or device is ${NAME_INPUT.title}.`);
        const url = route("sites", this.picker.input.value, "devices", this.#device.value, "guides");
        const { guides } = await call("POST", url, { password: this.#password.value });
        if (asked === this.#asked) this.#guides = guides;
      } catch (error) {
        // A code for the name before this one must not stay on show.
        if (asked === this.#asked) this.#guides = [];
        throw error;
      }
    });
  }

  draw() {
    const apps = this.#guides.map((guide) => guide.app), guide = this.#guides[this.#chosen];
    redraw(this.#apps, apps, () => apps.map((app, i) => button({}, () => (this.#chosen = i), app)));
    [...this.#apps.children].forEach((tab, i) => tab.setAttribute("aria-pressed", String(i === this.#chosen)));
    redraw(this.#guide, guide ?? null, () => (guide ? guideParts(guide) : []));
    const key = keyOf({ site: this.picker.input.value, device: this.#device.value }), device = this.feed.devices.get(key);
    const sending = device?.estimate !== undefined && !warningOf(device, this.feed.nowMs);
    redraw(this.#arrival, [key, sending, apps.length], () => {
      if (sending) return [h("strong", {}, `✓ ${this.#device.value} is sending. `), h("a", { href: `#/live/${key}` }, "Show it")];
      return guide ? [`Waiting for ${this.#device.value}'s first reading…`] : [];
    });
  }
}
