// Watches the daemon's health, shows it in the header, and tells the views of it.

import {getHealth} from './api.js';
import {retryFailed, wait} from './attempt.js';
import {el} from './dom.js';

/**
 * @typedef {import('./types.js').Health} Health
 * @typedef {(answer: Health | null) => void} Listener It gets null while there is no answer.
 */

const POLL_MS = 1000;
// A daemon that is frozen still accepts connections, so only a deadline finds it.
const PATIENCE_MS = 3000;
const COUNTDOWN_MS = 250;

const [health, role, unconfirmed, countdown] = ['health', 'role', 'unconfirmed', 'countdown']
  .map((id) => /** @type {HTMLElement} */ (document.getElementById(id)));

/** @type {Set<Listener>} */
const listeners = new Set();
/** @type {Health | null} */
let latest = null;
// It is on the browser's steady clock, since the daemon's time of day may be another.
let answeredMs = 0;

export const latestHealth = () => latest;

/**
 * @param {Listener} listener
 * @param {AbortSignal} [signal]
 */
export function onHealth(listener, signal) {
  if (signal?.aborted) return;
  listeners.add(listener);
  signal?.addEventListener('abort', () => listeners.delete(listener));
}

/**
 * The link opens the same view at the leader. Only a web address becomes one.
 * @type {(answer: Health) => import('./dom.js').Child[]}
 */
function spellRole({role: word, cluster, leader}) {
  if (word !== 'standby') return word ? [`${word} of ${cluster}`] : [];
  if (!leader) return [`standby of ${cluster} · no leader`];
  const link = /^https?:\/\//.test(leader) && el('a', {href: `${leader}/${location.hash}`}, leader);
  return [`standby of ${cluster} · leader `, link || leader];
}

function showRole() {
  role.hidden = !latest?.role;
  const shown = el('span', {}, ...(latest ? spellRole(latest) : []));
  // A new link would take the keyboard's focus from the old one.
  if (!shown.isEqualNode(role.firstChild)) role.replaceChildren(shown);
}

function showCountdown() {
  const change = latest?.unconfirmed;
  unconfirmed.hidden = !change;
  let text = '';
  if (change) {
    const left = Math.ceil(change.remaining_s - (performance.now() - answeredMs) / 1000);
    const clock = `${Math.floor(left / 60)}:${String(left % 60).padStart(2, '0')}`;
    text = `Revision ${change.revision} is unconfirmed, and ` +
      (left > 0 ? `will be undone in ${clock}` : 'is due to be undone');
  }
  if (countdown.textContent !== text) countdown.textContent = text;
}

function show() {
  if (latest) {
    const {status, cause, revision, held_back: held = []} = latest;
    const rows = held.reduce((sum, each) => sum + each.rows, 0);
    health.textContent = `${status}${cause ? `: ${cause}` : ''} · revision ${revision}` +
      (rows ? ` · ${rows} held back` : '');
    health.title = held.flatMap(({examples}) => examples).join('\n');
    health.className = status !== 'ok' ? 'bad' : rows ? 'warn' : 'good';
  } else {
    health.textContent = 'no answer';
    health.title = '';
    health.className = 'bad';
  }
  document.body.classList.toggle('unanswered', !latest);
  showRole();
  showCountdown();
}

/** @type {(answer: Health | null) => string} */
const conditionOf = (answer) =>
  (answer ? [answer.status, answer.revision, answer.role, answer.leader].join() : '');

export async function watchHealth() {
  window.addEventListener('hashchange', showRole);
  setInterval(showCountdown, COUNTDOWN_MS);
  for (;; await wait(POLL_MS)) {
    const before = conditionOf(latest);
    latest = await getHealth(PATIENCE_MS).catch(() => null);
    answeredMs = performance.now();
    show();
    for (const listener of [...listeners]) listener(latest);
    if (latest) retryFailed(conditionOf(latest) !== before);
  }
}
