// The change that waits to be confirmed. Its two buttons are the only writes that the page makes.

import {request} from './api.js';
import {PassingError} from './attempt.js';
import {button, card, el, enable, failure, note, toolbar} from './dom.js';
import {latestHealth, onHealth} from './health.js';

/** @type {(revision: number, undo: boolean) => Promise<string>} */
async function settle(revision, undo) {
  // The daemon refuses if another change waits by now, so a click means only the one on show.
  const body = JSON.stringify({revision, undo});
  const answer = await request('POST', '/v1/confirm', {}, body).catch((error) => {
    if (!(error instanceof PassingError)) throw error;
    throw new Error(`${error.message} The request may have been carried out all the same.`);
  });
  if (!undo) return `Revision ${revision} is confirmed.`;
  if (answer.pending) return `Undoing revision ${revision} waits for the approval of moves.`;
  return `Revision ${revision} is undone, by revision ${answer.revision}.`;
}

/**
 * It is hidden while there is nothing to tell.
 * @param {() => void} settled It is called after the user has confirmed or undone a change.
 * @param {AbortSignal} signal
 */
export function unconfirmedCard(settled, signal) {
  const question = el('div', {id: 'question'});
  const outcome = el('div', {id: 'settled', role: 'status', tabindex: -1});
  const element = card('Unconfirmed change', question, outcome);
  let shown = '';
  /** @type {number | undefined} */
  let answered;

  /** @param {number} revision */
  function buttons(revision) {
    const both = [
      button('confirm', `Confirm revision ${revision}`, () => press(false)),
      button('undo', 'Undo it now', () => press(true)),
    ];
    both[0].className = 'primary';
    // This is no attempt(), which would send a failed request again unasked.
    const press = async (/** @type {boolean} */ undo) => {
      both.forEach((each) => enable(each, false));
      try {
        outcome.replaceChildren(el('p', {}, await settle(revision, undo)));
        answered = revision;
        outcome.focus();
        settled();
      } catch (error) {
        outcome.replaceChildren(failure(error));
        both.forEach((each) => enable(each, true));
      }
      show(latestHealth());
    };
    return toolbar(...both);
  }

  /** @param {import('./types.js').Health | null} health */
  function show(health) {
    const revision = health?.unconfirmed?.revision;
    const waits = revision !== undefined && revision !== answered;
    const state = waits ? `${revision} ${health?.role}` : '';
    if (health && state !== shown) {
      if (waits || answered === undefined) outcome.replaceChildren();
      if (!waits && answered === undefined) outcome.append(note('No change waits any more.'));
      if (waits) answered = undefined;
      shown = state;
      question.replaceChildren(...!waits ? [] : [
        el('p', {}, `Revision ${revision} will be undone unless it is confirmed in time. The `,
          el('a', {href: '#timeline'}, 'timeline'), ' shows what it changed.'),
        health.role === 'standby' ?
          note('This daemon is a standby. The top of the page links to the leader, where you can ' +
            'confirm or undo it.') : buttons(revision),
      ]);
    }
    element.hidden = !question.firstChild && !outcome.firstChild;
  }

  onHealth(show, signal);
  show(latestHealth());
  return element;
}
