// What one browser remembers.

const KEY = "plumbline.v1";

export const prefs = { sound: false, floorAlerts: false, hideOld: false, awake: false, theme: "" };

try {
  Object.assign(prefs, JSON.parse(localStorage.getItem(KEY) ?? "{}"));
} catch {
  // Without storage, the defaults last as long as the page.
}

/** @param {Partial<typeof prefs>} change */
export function prefer(change) {
  Object.assign(prefs, change);
  try {
    localStorage.setItem(KEY, JSON.stringify(prefs));
  } catch {
    // As above.
  }
}
