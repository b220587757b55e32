// Previous and Next for a paged list. Only one page is ever held, and its place is remembered.

import {attempt, PassingError, repeat} from './attempt.js';
import {button, el, enable} from './dom.js';
import {memo} from './memo.js';

/**
 * @typedef {{content: Node[], next: string | undefined}} Sheet
 * @typedef {(page: string | undefined, index: number, signal: AbortSignal) => Promise<Sheet>} Load
 */

/** @type {(body: HTMLElement, change: () => void) => void} */
function keepingScroll(body, change) {
  const left = body.querySelector('.scroll')?.scrollLeft;
  change();
  if (left) body.querySelector('.scroll')?.scrollTo(left, 0);
}

/**
 * The first restart() goes to the page that the user was last on, and later ones to the first page.
 * @param {string} id
 * @param {Load} load
 * @param {AbortSignal} leaving
 * @param {string} [scope] Names the list, if the same one shows at several addresses.
 */
export function pager(id, load, leaving, scope) {
  const body = el('div', {id});
  const place = () => memo(id, /** @type {string[]} */ ([]), scope);
  // The token of each page after the first, up to the one on show.
  let trail = place().get();
  let nextToken = '';
  let started = false;
  let turning = false;

  const previous = button(`${id}-previous`, 'Previous', () => turnTo(trail.slice(0, -1)));
  const next = button(`${id}-next`, 'Next', () => turnTo([...trail, nextToken]));

  /** @type {(signal: AbortSignal) => Promise<Sheet>} */
  async function loadPage(signal) {
    try {
      return await load(trail[trail.length - 1], trail.length, signal);
    } catch (error) {
      // A token may not outlast a change of the program.
      if (!trail.length || signal.aborted || error instanceof PassingError) throw error;
      trail = [];
      return load(undefined, 0, signal);
    }
  }

  /** @type {(onlyIfChanged: boolean) => Promise<void>} */
  const draw = (onlyIfChanged) => attempt(body, async (signal) => {
    const {content, next: token} = await loadPage(signal);
    if (signal.aborted || leaving.aborted) return undefined;
    turning = false;
    nextToken = token || '';
    place().set(trail);
    enable(previous, trail.length > 0);
    enable(next, token !== undefined);
    if (!onlyIfChanged) return content;
    // New nodes would end the user's selection.
    const same = content.length === body.childNodes.length &&
      content.every((node, i) => node.isEqualNode(body.childNodes[i]));
    if (!same) keepingScroll(body, () => body.replaceChildren(...content));
    return undefined;
  });

  /** @param {string[]} tokens */
  function turnTo(tokens) {
    trail = tokens;
    turning = true;
    enable(previous, false);
    enable(next, false);
    return draw(false);
  }

  function restart() {
    const tokens = started ? [] : trail;
    started = true;
    return turnTo(tokens);
  }

  /**
   * Reads the page on show again and again, except while `paused` says so.
   * @type {(ms: number, paused?: () => boolean) => Promise<void>}
   */
  const follow = (ms, paused = () => false) => repeat(ms, leaving, async () => {
    if (!turning && !paused()) await draw(true);
  });

  return {body, buttons: el('span', {class: 'pager'}, previous, next), restart, follow};
}
