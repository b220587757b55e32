// Builds elements. A string always becomes a text node, so no user's text is parsed as markup.

import {bindForm} from './attempt.js';
import {adopt} from './memo.js';

export {attempt, failure} from './attempt.js';

/**
 * @typedef {Node | string} Child
 * @typedef {Record<string, string | number | boolean>} Attributes
 */

/**
 * @template {Element} T
 * @param {T} element
 * @param {Attributes} attributes
 * @param {Child[]} children
 */
function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== false) element.setAttribute(name, value === true ? '' : String(value));
  }
  element.append(...children);
  return element;
}

/**
 * A control that has an id starts with what was last typed into it; see memo.js.
 * @template {keyof HTMLElementTagNameMap} K
 * @param {K} tag
 * @param {Attributes} attributes
 * @param {Child[]} children
 */
export function el(tag, attributes = {}, ...children) {
  const element = fill(document.createElement(tag), attributes, children);
  adopt(element);
  return element;
}

/**
 * @param {string} tag
 * @param {Attributes} attributes
 * @param {Child[]} children
 */
export function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);
}

/** @type {(number: number) => string} */
export const count = (number) => number.toLocaleString('en');

/** @type {(number: number, noun: string) => string} */
export const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? '' : 's'}`;

/** @type {(...children: Child[]) => HTMLElement} */
export const note = (...children) => el('p', {class: 'note'}, ...children);

/** @type {(...children: Child[]) => HTMLElement} */
export const code = (...children) => el('code', {}, ...children);

/** @type {(...children: Child[]) => HTMLElement} */
export const toolbar = (...children) => el('div', {class: 'toolbar'}, ...children);

/** @type {(title: string, ...children: Child[]) => HTMLElement} */
export const card = (title, ...children) => el('section', {}, el('h2', {}, title), ...children);

/** @type {(text: string, control: HTMLElement) => HTMLElement} */
export const labelled = (text, control) => el('label', {}, el('span', {}, text), control);

/** @type {(view: string, query: Record<string, string>) => string} */
export const linkTo = (view, query) => `#${view}?${new URLSearchParams(query)}`;

/**
 * One of the theme's colours for series.
 * @type {(index: number) => string}
 */
export const hue = (index) => `hue${index % 8}`;

/** @type {(id: string, text: string, press: () => void) => HTMLButtonElement} */
export function button(id, text, press) {
  const element = el('button', {id, type: 'button'}, text);
  element.addEventListener('click', () => {
    if (element.getAttribute('aria-disabled') !== 'true') press();
  });
  return element;
}

/**
 * A button with the `disabled` attribute would lose the keyboard's focus.
 * @type {(element: HTMLElement, enabled: boolean) => void}
 */
export function enable(element, enabled) {
  element.setAttribute('aria-disabled', String(!enabled));
}

/** @type {(submit: () => void, ...children: Child[]) => HTMLFormElement} */
export function form(submit, ...children) {
  const element = el('form', {}, ...children);
  bindForm(element, submit);
  return element;
}

/**
 * A list that puts its choice into the page's address, as the view's query parameter `id`.
 * @type {(view: string, id: string, names: string[], chosen: string) => HTMLElement}
 */
export function picker(view, id, names, chosen) {
  const list = el('select', {id, 'data-unkept': true},
    ...names.map((name) => el('option', {value: name, selected: name === chosen}, name)));
  list.addEventListener('change', () => {
    location.hash = linkTo(view, {[id]: list.value});
  });
  return labelled(id[0].toUpperCase() + id.slice(1), list);
}

/**
 * The item of that name, or the first if none is asked for.
 * @template {{name: string}} T
 * @param {T[]} items
 * @param {string | null} name
 */
export function choose(items, name) {
  const item = name === null ? items[0] : items.find((each) => each.name === name);
  if (!item) throw new Error(`There is no ${name} here; pick a view above.`);
  return item;
}

/** @type {(headings: string[], rows: Child[][]) => HTMLElement} */
export function grid(headings, rows) {
  const body = el('tbody');
  for (const row of rows) body.append(el('tr', {}, ...row.map((cell) => el('td', {}, cell))));
  const head = el('tr', {}, ...headings.map((heading) => el('th', {scope: 'col'}, heading)));
  return el('div', {class: 'scroll'}, el('table', {}, el('thead', {}, head), body));
}

/** @type {(fraction: number, colour: string) => HTMLElement} */
export function bar(fraction, colour) {
  const filled = el('span', {class: colour});
  filled.style.width = fraction > 0 ? `max(2px, ${100 * Math.min(fraction, 1)}%)` : '0';
  return el('span', {class: 'bar', 'aria-hidden': 'true'}, filled);
}
