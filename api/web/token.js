// The daemon's bearer token: asked for when the API wants one, and kept until the tab closes.

import {el, failure, form, labelled, note, toolbar} from './dom.js';

const KEY = 'interlock-token';

/** @type {Promise<void> | null} */
let asking = null;

export const token = () => sessionStorage.getItem(KEY);

/** @type {(done: () => void) => void} */
function showDialog(done) {
  // A header takes no other characters.
  const input = el('input', {
    id: 'token', type: 'password', required: true, autocomplete: 'off', pattern: '[ -~]+',
  });
  const dialog = el('dialog', {'aria-label': 'Token'});
  const submit = () => {
    sessionStorage.setItem(KEY, input.value.trim());
    dialog.remove();
    done();
  };
  dialog.append(form(submit,
    el('h2', {}, 'This daemon needs its token'),
    token() === null ? note('It is in the --token-file.') : failure('That token is wrong.'),
    toolbar(labelled('Token', input), el('button', {class: 'primary'}, 'Open'))));
  // There is nothing to show without it.
  dialog.addEventListener('close', () => dialog.isConnected && dialog.showModal());
  document.body.append(dialog);
  dialog.showModal();
}

/** All the requests that were refused share one question. */
export async function askForToken() {
  asking = asking || new Promise((resolve) => showDialog(() => resolve()));
  await asking;
  asking = null;
}
