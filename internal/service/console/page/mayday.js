// Closes a mayday that its wearer cannot withdraw, such as one from a dead or lost device.
import { Outcome, call, route } from "./api.js";
import { button, h, say } from "./dom.js";
import { eventKey } from "./feed.js";
import { describe } from "./words.js";

/** @import { CrewEvent } from "./types.js" */

const FUSER_WAIT_MS = 8000;

/** It cannot be undone, so it always asks. */
export class MaydayDialog {
  /** @type {CrewEvent | undefined} */
  #mayday;
  #title = h("h2", { id: "closing-mayday" });
  #call = h("p");
  #outcome = new Outcome();
  element = h("dialog", { class: "panel closing-mayday", "aria-labelledby": this.#title.id }, this.#title, this.#call,
    h("p", {}, "The wearer has not withdrawn it. Close it only once they are accounted for. This is recorded, and a new call raises the alarm again."),
    h("p", { class: "actions" }, button({ autofocus: true }, () => this.#dismiss(), "Keep it open"), button({ class: "danger" }, () => this.#close(), "Close mayday")),
    this.#outcome.element);

  /** @param {import("./feed.js").Feed} feed */
  constructor(feed) {
    this.feed = feed;
  }

  /** @param {CrewEvent} mayday */
  ask(mayday) {
    this.#mayday = mayday;
    say(this.#title, `Close the mayday of ${this.feed.nameOf(mayday)}?`);
    say(this.#call, describe(mayday));
    this.#outcome.clear();
    this.element.showModal();
  }

  #dismiss() {
    this.element.close();
  }

  #close() {
    const mayday = this.#mayday;
    if (!mayday) return;
    this.#outcome.of("Closing…", async () => {
      await call("POST", route("sites", mayday.site, "devices", mayday.device, "acknowledgements"), { ids: [mayday.id], close_id: mayday.id });
      for (const untilMs = Date.now() + FUSER_WAIT_MS; this.feed.alarms.some((alarm) => alarm.open && eventKey(alarm) === eventKey(mayday)); ) {
        if (Date.now() > untilMs) throw new Error("The fuser has not confirmed it, and may be down. The mayday stays open until it does.");
        await new Promise((resume) => setTimeout(resume, 100));
      }
      if (this.#mayday === mayday) this.#dismiss();
    });
  }
}
