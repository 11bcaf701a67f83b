// The menu of preferences, and their effects on the whole page.
import { byId, set } from "./dom.js";
import { prefer, prefs } from "./prefs.js";

/** @type {WakeLockSentinel | undefined} */
let lock;

async function apply() {
  set(document.documentElement, { "data-theme": prefs.theme || undefined });
  await lock?.release();
  // A browser may refuse, as it does on a low battery.
  if (prefs.awake && !document.hidden) lock = await navigator.wakeLock?.request().catch(() => undefined);
}

export function startOptions() {
  for (const name of /** @type {const} */ (["floorAlerts", "hideOld", "awake"])) {
    const box = /** @type {HTMLInputElement} */ (byId(name));
    box.checked = prefs[name];
    box.addEventListener("change", () => prefer({ [name]: box.checked }));
  }
  set(byId("awake"), { disabled: !navigator.wakeLock });
  const theme = /** @type {HTMLSelectElement} */ (byId("theme"));
  theme.value = prefs.theme;
  theme.addEventListener("change", () => prefer({ theme: theme.value }));
  byId("options").addEventListener("change", apply);
  document.addEventListener("visibilitychange", apply);
  /** @param {Event} event */
  const closeMenus = (event) => {
    for (const menu of document.querySelectorAll("details.menu[open]")) {
      if (event instanceof KeyboardEvent ? event.key === "Escape" : !event.composedPath().includes(menu)) set(menu, { open: false });
    }
  };
  document.addEventListener("click", closeMenus);
  document.addEventListener("keydown", closeMenus);
  apply();
}
