// Requests to the console's own API.
import { byId, h, say } from "./dom.js";

/** @type {{session: import("./types.js").Session, state: import("./types.js").Update}} */
export const opening = JSON.parse(byId("opening").textContent ?? "");
export const session = opening.session;
export const mayCommand = session.role === "commander";

/** @param {string[]} parts */
export function route(...parts) {
  return `api/v1/${parts.map(encodeURIComponent).join("/")}`;
}

/**
 * Resolves to the answer's JSON, or rejects with a sentence for the user.
 * @param {string} method @param {string} url @param {object} [body] JSON, unless it is a file or a form
 */
export async function call(method, url, body) {
  const raw = body === undefined || body instanceof Blob || body instanceof FormData;
  const request = raw ? { body } : { body: JSON.stringify(body), headers: { "Content-Type": "application/json" } };
  const response = await fetch(url, { method, ...request }).catch(() => {
    throw new Error("The server cannot be reached.");
  });
  if (response.ok) return response.status === 200 ? response.json() : undefined;
  const text = (await response.text()).trim() || `the server answers ${response.status}`;
  throw new Error(text.replace(/^[a-z]+ /, (word) => word[0].toUpperCase() + word.slice(1)).replace(/\.?$/, "."));
}

/** A line that says how a request went. */
export class Outcome {
  element = h("p", { class: "outcome", role: "status" });
  #latest = 0;

  /** @param {string} text @param {"" | "good" | "bad"} [tone] */
  tell(text, tone = "") {
    say(this.element, text);
    this.element.dataset.tone = tone;
  }

  clear() {
    this.#latest++;
    this.tell("");
  }

  /** @param {string} waiting @param {() => Promise<string | void>} work resolves to the good news, if any */
  async of(waiting, work) {
    const mine = ++this.#latest;
    this.tell(waiting);
    try {
      const news = await work();
      if (mine === this.#latest) this.tell(news ?? "", "good");
    } catch (error) {
      if (mine === this.#latest) this.tell(error instanceof Error ? error.message : String(error), "bad");
    }
  }
}

/** @param {import("./dom.js").Attributes} attributes @param {() => void} action @param {import("./dom.js").Child[]} children */
export function form(attributes, action, ...children) {
  const element = h("form", attributes, ...children);
  element.addEventListener("submit", (event) => {
    event.preventDefault();
    action();
  });
  return element;
}

/** What a site or a device may be called. */
export const NAME_INPUT = {
  required: true, pattern: "[A-Za-z0-9_\\-]{1,64}", title: "1 to 64 letters, digits, - or _", autocapitalize: "off", spellcheck: "false",
};
