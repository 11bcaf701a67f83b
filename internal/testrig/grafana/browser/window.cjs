// Gives Grafana's libraries the window that they expect as they load. Nothing is drawn.
/** @type {{ JSDOM: new (html: string, options: object) => { window: object } }} */
const { JSDOM } = require("module").createRequire(require.resolve("@grafana/data"))("jsdom");

const { window: page } = new JSDOM("", { url: "http://localhost/", pretendToBeVisual: true });
Reflect.set(page, "matchMedia", () => ({ matches: false, addListener() {}, addEventListener() {} }));
for (const name of Object.getOwnPropertyNames(page)) {
  // jsdom takes only its own events.
  if (!(name in globalThis) || name.endsWith("Event")) Reflect.set(globalThis, name, Reflect.get(page, name));
}
Reflect.set(globalThis, "IntersectionObserver", class {});
require.extensions[".css"] = () => {};
// Standard output carries the answers.
console.log = console.info = console.error;
