// A choice of a file, which lasts until the page is loaded again.

import {button, el} from './dom.js';

/** @type {Map<string, File>} */
const chosen = new Map();

/**
 * @param {string} id
 * @param {(file: File | undefined) => void} show It is called at once, and after each change.
 */
export function filePicker(id, show = () => {}) {
  const input = el('input', {id, type: 'file'});
  const file = () => chosen.get(id);
  const remove = button(`${id}-remove`, 'Remove', () => {
    input.value = '';
    input.dispatchEvent(new Event('input', {bubbles: true}));
    input.focus();
  });
  const update = () => {
    const picked = input.files?.[0];
    if (picked) chosen.set(id, picked);
    else chosen.delete(id);
    remove.hidden = !picked;
    show(picked);
  };
  const earlier = file();
  if (earlier) {
    const transfer = new DataTransfer();
    transfer.items.add(earlier);
    input.files = transfer.files;
  }
  input.addEventListener('input', update);
  update();
  return {input, remove, file};
}

/** @type {(file: File) => Promise<ArrayBuffer>} */
export const bytesOf = (file) => file.arrayBuffer().catch(() => {
  throw new Error(`${file.name} has changed or gone since it was chosen; remove it, and choose ` +
    'it again.');
});
