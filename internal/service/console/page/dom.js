// Builds elements. Everything goes in as text, never as markup.

/** @typedef {Record<string, string | number | boolean | undefined>} Attributes */
/** @typedef {Node | string} Child */

/** @template {Element} E @param {E} element @param {Attributes} attributes */
export function set(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) {
    const text = value === true ? "" : String(value);
    if (value === false || value === undefined) element.removeAttribute(name);
    else if (element.getAttribute(name) !== text) element.setAttribute(name, text);
  }
  return element;
}

/** @template {keyof HTMLElementTagNameMap} K @param {K} tag @param {Attributes} [attributes] @param {Child[]} children */
export function h(tag, attributes = {}, ...children) {
  const element = set(document.createElement(tag), attributes);
  element.append(...children);
  return element;
}

/** @template {keyof SVGElementTagNameMap} K @param {K} tag @param {Attributes} [attributes] @param {Child[]} children */
export function svg(tag, attributes = {}, ...children) {
  const element = set(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes);
  element.append(...children);
  return element;
}

/** One of the symbols in index.html. @param {string} name */
export function icon(name) {
  return svg("svg", { class: "icon", "aria-hidden": "true" }, svg("use", { href: `#i-${name}` }));
}

/** @param {SVGElement} element @param {string} name */
export function setIcon(element, name) {
  set(element.children[0], { href: `#i-${name}` });
}

/** @param {Attributes} attributes @param {() => void} action @param {Child[]} children */
export function button(attributes, action, ...children) {
  const element = h("button", { type: "button", ...attributes }, ...children);
  element.addEventListener("click", action);
  return element;
}

/** @param {string} label @param {HTMLElement} control */
export function field(label, control) {
  return h("label", { class: "field" }, h("span", {}, label), control);
}

/** @param {string} id */
export function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/** Rewriting the same text would clear what the reader has selected. @param {Element} element @param {string} text */
export function say(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** @type {WeakMap<Element, string>} */
const drawnFrom = new WeakMap();

/**
 * Rebuilds an element's children only when what they are made from has changed.
 * @param {Element} element @param {unknown} source @param {() => Child[]} build
 */
export function redraw(element, source, build) {
  const text = JSON.stringify(source);
  if (drawnFrom.get(element) !== text) element.replaceChildren(...build());
  drawnFrom.set(element, text);
}

/**
 * Keeps one child for each key, so that a child keeps its focus, its transitions and a finger that is on it.
 * @template {{element: HTMLElement}} Item
 */
export class Keyed {
  /** @type {Map<string, Item>} */
  items = new Map();

  /** @param {HTMLElement} parent @param {(key: string) => Item} make */
  constructor(parent, make) {
    this.parent = parent;
    this.make = make;
  }

  /** @param {string[]} keys @param {boolean} ordered whether the document's order must follow the keys */
  match(keys, ordered) {
    const wanted = new Set(keys);
    for (const [key, item] of this.items) {
      if (wanted.has(key)) continue;
      item.element.remove();
      this.items.delete(key);
    }
    let next = this.parent.firstElementChild;
    return keys.map((key) => {
      const item = this.items.get(key) ?? this.make(key);
      this.items.set(key, item);
      if (item.element === next) next = next.nextElementSibling;
      else if (ordered || !item.element.parentNode) this.parent.insertBefore(item.element, ordered ? next : null);
      return item;
    });
  }
}

/** @param {number} value @param {number} low @param {number} high */
export function clamp(value, low, high) {
  return Math.min(Math.max(value, low), high);
}
