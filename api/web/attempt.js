// Work that fills a place on the page. Only the newest work of a place may fill it, and an error
// stays no longer than its cause.

/**
 * It returns the place's new children, or nothing if it has drawn them itself. In that case it must
 * pass the signal to its requests, which then throw in place of a late answer.
 * @typedef {(signal: AbortSignal) => Promise<(Node | string)[] | void>} Work
 * @typedef {{work: Work, controller: AbortController, form: Element | null, error?: HTMLElement,
 *   passing?: boolean, done?: Promise<void>}} Attempt
 */

/** An error that may end though nothing is changed, as when the daemon is away or busy. */
export class PassingError extends Error {}

/**
 * The newest attempt of each place in the view.
 * @type {Map<HTMLElement, Attempt>}
 */
const attempts = new Map();

/** @type {Element | null} */
let submitting = null;

/** @type {(error: unknown) => HTMLElement} */
export function failure(error) {
  const element = document.createElement('p');
  element.className = 'error';
  element.setAttribute('role', 'alert');
  element.textContent = error instanceof Error ? error.message : String(error);
  return element;
}

/** @type {(place: HTMLElement, mine: Attempt, old: HTMLElement | undefined) => Promise<void>} */
async function run(place, mine, old) {
  const {signal} = mine.controller;
  try {
    const content = await mine.work(signal);
    if (signal.aborted) return;
    if (content) place.replaceChildren(...content);
    if (old) old.remove();
    mine.error = undefined;
  } catch (error) {
    if (signal.aborted || (error instanceof Error && error.name === 'AbortError')) return;
    const shown = failure(error);
    // A screen reader would announce the same error again.
    if (!shown.isEqualNode(old || null) || old?.parentNode !== place) {
      place.replaceChildren(shown);
      mine.error = shown;
    }
    mine.passing = error instanceof PassingError;
  }
}

/**
 * Calls off the place's earlier work, runs this, and shows its result or its error. After an error
 * the work is run again whenever the daemon has changed, so it must change nothing. If a form has
 * started it, its error goes as soon as the user edits that form.
 * @param {HTMLElement} place
 * @param {Work} work
 */
export function attempt(place, work, form = submitting) {
  const earlier = attempts.get(place);
  earlier?.controller.abort();
  /** @type {Attempt} */
  const mine = {work, form, controller: new AbortController(), error: earlier?.error};
  attempts.set(place, mine);
  mine.done = run(place, mine, mine.error).then(() => {
    mine.done = undefined;
  });
  return mine.done;
}

/** @type {(ms: number) => Promise<void>} */
export const wait = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/**
 * Calls `work` again and again after a pause, until the signal fires. A hidden tab rests.
 * @type {(ms: number, signal: AbortSignal, work: () => Promise<void>) => Promise<void>}
 */
export async function repeat(ms, signal, work) {
  for (await wait(ms); !signal.aborted; await wait(ms)) {
    if (!document.hidden) await work();
  }
}

/**
 * Runs failed work again: all of it if the daemon has changed, and otherwise that whose error may
 * have passed.
 * @param {boolean} changed
 */
export function retryFailed(changed) {
  for (const [place, each] of [...attempts]) {
    if (!each.error?.isConnected) continue;
    // Work that is under way may have asked before the change.
    if (each.done) each.done.then(() => changed && Object.assign(each, {passing: true}));
    else if (changed || each.passing) attempt(place, each.work, each.form);
  }
}

/** Calls off the work of every place but one, when the user leaves a view. */
export function callOffAllBut(/** @type {HTMLElement} */ kept) {
  for (const [place, {controller}] of attempts) {
    if (place === kept) continue;
    controller.abort();
    attempts.delete(place);
  }
}

/** Resolves when the work that is now under way has ended. */
export const settled = () => Promise.all([...attempts.values()].map(({done}) => done));

/** @type {(form: HTMLFormElement, submit: () => void) => void} */
export function bindForm(form, submit) {
  form.addEventListener('submit', (event) => {
    event.preventDefault();
    submitting = form;
    try {
      submit();
    } finally {
      submitting = null;
    }
  });
  form.addEventListener('input', () => {
    for (const each of attempts.values()) {
      if (each.form === form) each.error?.remove();
    }
  });
}
