// Lists that stay readable with long names and on a narrow page.

import {el, grid} from './dom.js';

/** @typedef {import('./dom.js').Child} Child */

/**
 * Text that wraps at spaces, after a bracket and between the halves of a match. Only a part that
 * fills a line alone wraps within itself: after a dot or an underscore of a name, or at its value.
 * @type {(text: string) => Child[]}
 */
export const wrappable = (text) => text.split(/( )|(?<=\((?!\))|&&&|->)/).filter(Boolean)
  .map((part) => (part === ' ' ? part : el('span', {class: 'part'},
    ...part.split(/(?<=[a-z][._]|=)/i).flatMap((piece, i) => (i ? [el('wbr'), piece] : [piece])))));

/**
 * A grid whose rows become blocks on a narrow page. Each cell then shows its own heading.
 * @type {(headings: string[], rows: Child[][]) => HTMLElement}
 */
export function listing(headings, rows) {
  const list = grid(headings, rows);
  list.classList.add('listing');
  for (const cell of list.querySelectorAll('td')) cell.dataset.heading = headings[cell.cellIndex];
  return list;
}
