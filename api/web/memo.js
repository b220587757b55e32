// What the user has typed, and their place in each list. Both last until the tab closes, so they
// survive Refresh, a reload and Back.

/** @typedef {HTMLInputElement | HTMLTextAreaElement | HTMLSelectElement} Control */

const KEPT_PLACES = 500;
// The page's address holds a search, and the others are secret or are not typed.
const UNKEPT_TYPES = ['search', 'password', 'file', 'range'];

/** @type {(name: string) => Map<string, any>} */
function openStore(name) {
  const store = new Map(JSON.parse(sessionStorage.getItem(name) || '[]'));
  window.addEventListener('pagehide', () => {
    noteTyped();
    try {
      sessionStorage.setItem(name, JSON.stringify([...store]));
    } catch (error) {
      // It is over the browser's quota, and an older text must not come back in its place.
      sessionStorage.removeItem(name);
    }
  });
  return store;
}

const typed = openStore('interlock-typed');
const places = openStore('interlock-places');

/** @type {WeakMap<Element, {key: string, initial: string | boolean}>} */
const controls = new WeakMap();

/** @type {(control: Control) => control is HTMLInputElement} */
const isChecked = (control) => ['checkbox', 'radio'].includes(control.type);

/** @type {(control: Control) => string | boolean} */
const valueOf = (control) => (isChecked(control) ? control.checked : control.value);

/** @type {(control: Control, key: string) => void} */
function restore(control, key) {
  const value = typed.get(key);
  if (value === undefined || value === valueOf(control)) return;
  if (isChecked(control)) {
    control.checked = value;
  } else if (!('options' in control) || [...control.options].some((each) => each.value === value)) {
    control.value = value;
  }
}

/**
 * Gives a new control what was last typed into the one with its id in this view. el() calls it for
 * each element, so a view only has to give an id. The attribute `data-unkept` opts out.
 * @param {Element} element
 */
export function adopt(element) {
  if (!element.id || !element.matches('input, textarea, select')) return;
  const control = /** @type {Control} */ (element);
  if (UNKEPT_TYPES.includes(control.type) || control.hasAttribute('data-unkept')) return;
  const key = `${location.hash.split('?')[0]} ${control.id}`;
  controls.set(control, {key, initial: valueOf(control)});
  restore(control, key);
}

/** @type {(visit: (control: Control, key: string, initial: string | boolean) => void) => void} */
function forEachControl(visit) {
  for (const element of document.querySelectorAll('input, textarea, select')) {
    const known = controls.get(element);
    if (known) visit(/** @type {Control} */ (element), known.key, known.initial);
  }
}

/** Notes what the controls on show hold, whether the user or a script has put it there. */
export const noteTyped = () => forEachControl((control, key, initial) => {
  if (valueOf(control) === initial) typed.delete(key);
  else typed.set(key, valueOf(control));
});

/** For controls that were made before the last keys were typed into those that they replace. */
export const restoreTyped = () => forEachControl(restore);

/**
 * A value of a view's own, such as a place in a list. It must be fit for JSON.
 * @template T
 * @param {string} name
 * @param {T} initial
 * @param {string} scope Whose it is: by default, of the page's present address.
 * @returns {{get: () => T, set: (value: T) => void}}
 */
export function memo(name, initial, scope = location.hash) {
  const key = `${scope} ${name}`;
  return {
    get: () => (places.has(key) ? places.get(key) : initial),
    set(value) {
      places.delete(key);
      places.set(key, value);
      if (places.size > KEPT_PLACES) places.delete(places.keys().next().value);
    },
  };
}

document.addEventListener('input', noteTyped);
