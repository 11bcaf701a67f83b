// One person in the cross-section: a sign at their height, a bar for its uncertainty, and a label.
import { h, icon, say, set, setIcon } from "./dom.js";

const ruler = /** @type {CanvasRenderingContext2D} */ (h("canvas").getContext("2d"));
/** @type {Map<string, number>} */
const widths = new Map();

/** The width of a name on a label. @param {string} name */
export function nameEm(name) {
  if (!widths.has(name)) {
    ruler.font = `700 14px ${getComputedStyle(document.body).fontFamily}`;
    widths.set(name, ruler.measureText(name).width / 14);
  }
  return widths.get(name) ?? 0;
}

/** The width of the smaller text beside or under it. @param {string} note */
export const noteEm = (note) => nameEm(note) * 0.85;

/** Names tend to differ at their ends, so a long one loses its middle. @param {string} name @param {number} roomEm */
function shortened(name, roomEm) {
  const letters = [...name];
  let text = name;
  for (let kept = Math.min(letters.length - 1, 40); kept >= 3 && nameEm(text) > roomEm; kept--) {
    text = `${letters.slice(0, kept >> 1).join("")}…${letters.slice(-((kept + 1) >> 1)).join("")}`;
  }
  return text;
}

export class Marker {
  #bar = h("span", { class: "bar" });
  #rival = h("span", { class: "rival" });
  #sign = icon("settled");
  #name = h("b");
  #note = h("small");
  label = h("button", { type: "button", class: "label" }, this.#name, this.#note);
  element = h("div", { class: "marker" }, this.#bar, this.#rival, this.#sign, this.label);

  /** @param {() => void} choose */
  constructor(choose) {
    this.label.addEventListener("click", choose);
  }

  /**
   * @param {import("./people.js").Person} person @param {import("./layout.js").Spot} spot
   * @param {{fontPx: number, crowd: boolean, narrow: boolean}} shape
   * @param {{chosen: boolean, alerted: boolean, tabStop: boolean}} state
   */
  draw(person, spot, { fontPx, crowd, narrow }, { chosen, alerted, tabStop }) {
    const labelEm = (spot.width - (narrow || crowd ? 27 : 42)) / fontPx, y = Math.round(spot.y);
    const note = crowd ? person.flag : person.shortNote && noteEm(person.note) > labelEm ? person.shortNote : person.note;
    Object.assign(this.element.style, { left: `${Math.round(spot.x)}px`, top: `${y}px`, width: `${Math.ceil(spot.width)}px` });
    this.#bar.style.top = `${Math.round(spot.barTop) - y}px`;
    this.#bar.style.height = `${Math.round(spot.barBottom - spot.barTop)}px`;
    this.#rival.style.top = `${Math.round(spot.maybeY ?? y) - y}px`;
    set(this.#rival, { hidden: spot.maybeY === undefined });
    set(this.element, {
      "data-device": person.id, "data-floor": person.floor, "data-look": person.look,
      "data-doubtful": person.doubtful, "data-alerted": alerted,
    });
    setIcon(this.#sign, person.look);
    const roomEm = labelEm - (crowd && note ? noteEm(note) + 0.2 : 0);
    say(this.#name, shortened(person.name, roomEm));
    say(this.#note, note);
    const sentence = [person.name, person.warning, person.place, person.certainty].filter(Boolean).join(". ");
    set(this.label, { title: sentence, "aria-pressed": String(chosen), tabindex: tabStop ? 0 : -1 });
  }
}
