// Previous and Next for a paged list. Only one page is ever held.

import {attempt, button, el, enable} from './dom.js';

/**
 * @typedef {{content: Node[], next: string | undefined}} Sheet
 * @typedef {(page: string | undefined, index: number, signal: AbortSignal) => Promise<Sheet>} Load
 */

/**
 * @param {string} id
 * @param {Load} load
 * @param {AbortSignal} leaving
 */
export function pager(id, load, leaving) {
  const body = el('div', {id});
  /**
   * The token of each page so far, and of the next.
   * @type {(string | undefined)[]}
   */
  const tokens = [undefined];
  let current = 0;
  let loading = new AbortController();
  leaving.addEventListener('abort', () => loading.abort());

  const previous = button(`${id}-previous`, 'Previous', () => turnTo(current - 1));
  const next = button(`${id}-next`, 'Next', () => turnTo(current + 1));

  /** @type {(index: number) => Promise<void>} */
  function turnTo(index) {
    loading.abort();
    loading = new AbortController();
    const {signal} = loading;
    enable(previous, false);
    enable(next, false);
    return attempt(body, async () => {
      const sheet = await load(tokens[index], index, signal);
      if (signal.aborted) return;
      current = index;
      tokens[index + 1] = sheet.next;
      body.replaceChildren(...sheet.content);
      enable(previous, index > 0);
      enable(next, sheet.next !== undefined);
    });
  }

  return {body, buttons: el('span', {class: 'pager'}, previous, next), restart: () => turnTo(0)};
}
