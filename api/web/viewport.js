// A window on a picture that may be larger than the page. It scrolls, can be dragged, and can
// shrink the picture to fit. Its place is remembered.

import {button, el, note, toolbar} from './dom.js';
import {memo} from './memo.js';

// A picture that is wider than a card lets the view take the whole page.
const USUAL_WIDTH = 1168;

/** @param {HTMLElement} frame */
function panByDragging(frame) {
  // The point of the picture that the mouse holds.
  let [x, y] = [0, 0];
  frame.addEventListener('pointerdown', (event) => {
    // A finger scrolls by itself, and a link is there to be clicked.
    const target = /** @type {Element} */ (event.target);
    if (event.pointerType !== 'mouse' || event.button || target === frame) return;
    if (target.closest('a')) return;
    [x, y] = [frame.scrollLeft + event.clientX, frame.scrollTop + event.clientY];
    frame.setPointerCapture(event.pointerId);
  });
  frame.addEventListener('pointermove', ({pointerId, clientX, clientY}) => {
    if (frame.hasPointerCapture(pointerId)) frame.scrollTo(x - clientX, y - clientY);
  });
}

/** @type {(id: string, label: string, picture: Element) => HTMLElement} */
export function viewport(id, label, picture) {
  const frame =
    el('div', {id, class: 'viewport', tabindex: 0, role: 'group', 'aria-label': label}, picture);
  const [fitted, place] = [memo(`${id} fitted`, false), memo(`${id} place`, [0, 0])];
  const fit = button(`${id}-fit`, 'Fit to the page', () => setFitted(!fitted.get()));
  const hint = note('Scroll or drag to see the rest.');
  const controls = toolbar(fit, hint);
  controls.hidden = true;

  /** @param {boolean} on */
  function setFitted(on) {
    fitted.set(on);
    hint.hidden = on;
    frame.classList.toggle('fitted', on);
    fit.setAttribute('aria-pressed', String(on));
  }

  frame.classList.toggle('wide', Number(picture.getAttribute('width')) > USUAL_WIDTH);
  setFitted(fitted.get());
  panByDragging(frame);
  // The browser is content if any corner of what has the keyboard shows.
  frame.addEventListener('focusin', () => {
    picture.querySelector(':focus-visible')?.scrollIntoView({block: 'nearest', inline: 'nearest'});
  });
  frame.addEventListener('scroll', () => place.set([frame.scrollLeft, frame.scrollTop]));
  // Its first call comes when the frame is put on the page.
  new window.ResizeObserver(() => {
    if (!frame.isConnected) return;
    const [left, top] = place.get();
    frame.scrollTo(left, top);
    controls.hidden = !fitted.get() && frame.scrollWidth <= frame.clientWidth;
  }).observe(frame);
  return el('div', {}, controls, frame);
}
