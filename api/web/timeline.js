// The view of the latest transactions, which follows new ones as they commit.

import {get, streamEvents} from './api.js';
import {card, code, count, counted, el, note} from './dom.js';
import {spellRow, spellTarget} from './spelling.js';

/**
 * @typedef {import('./types.js').Event} Event
 * @typedef {import('./types.js').Program} Program
 * @typedef {import('./types.js').Scene} Scene
 */

const PAST_EVENTS = 50;
const KEPT_EVENTS = 200;
const LISTED_UPDATES = 20;
const RETRY_MS = 1000;
// Under heavy load the page redraws at this pace, with only the newest events of each batch.
const REDRAW_MS = 100;

/** @type {(program: Program, update: import('./types.js').Update) => string} */
function spellUpdate(program, update) {
  const {entry, member} = update;
  if (entry) return `${entry.table}: ${spellRow(program, entry.table, entry)}`;
  if (member) return `${member.profile}: member ${member.id} → ${spellTarget(program, member)}`;
  return Object.entries(update).filter(([key]) => key !== 'op')
    .map(([key, value]) => `${key} ${JSON.stringify(value)}`).join(', ');
}

/** @type {(program: Program, event: Event) => HTMLElement} */
function eventItem(program, event) {
  const {updates, omitted_updates: omitted = 0} = event;
  const facts = [
    event.program && 'new program', counted(updates.length + omitted, 'update'),
    event.moves && `${counted(event.moves.length, 'move')} offered`,
    event.moved && `${counted(event.moved.length, 'row')} moved`,
    event.request_id && `request ${event.request_id}`,
    event.author && `by ${event.author}`,
  ];
  const lines = updates.map((update) => el('li', {},
    el('span', {class: `op ${update.op}`}, update.op), code(spellUpdate(program, update))));
  return el('details', {},
    el('summary', {}, el('b', {}, `Revision ${event.revision}`),
      el('time', {datetime: event.time}, new Date(event.time).toLocaleString('sv')),
      el('span', {}, facts.filter(Boolean).join(', ')),
      code(updates.length ? `${updates[0].op} ${spellUpdate(program, updates[0])}` : '')),
    el('ul', {}, ...lines), omitted ? note(`and ${count(omitted)} more`) : '');
}

/** @type {(ms: number) => Promise<void>} */
const wait = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/**
 * Where a stream starts: near the end, and within the history that is kept.
 * @type {(seen: number, signal: AbortSignal) => Promise<number>}
 */
async function startOf(seen, signal) {
  const {revision} = await get('/v1/health', {}, signal);
  const {events: [oldest]} = await get('/v1/events', {limit: 1, max_updates: 0}, signal);
  // A restored daemon may be behind what was seen.
  const floor = Math.max(seen <= revision ? seen : 0, revision - PAST_EVENTS);
  return Math.max(floor, oldest ? oldest.revision - 1 : revision);
}

/** @type {(scene: Scene, list: HTMLElement, status: HTMLElement) => Promise<void>} */
async function follow({program, signal}, list, status) {
  let seen = 0;
  let current = program;
  while (!signal.aborted) {
    try {
      const after = await startOf(seen, signal);
      if (after < seen) list.replaceChildren();
      for await (const events of streamEvents({after, max_updates: LISTED_UPDATES}, signal)) {
        status.textContent = 'Live. The newest is at the top.';
        if (!events.length) continue;
        if (events.some((event) => event.program)) current = await get('/v1/program', {}, signal);
        for (const event of events.slice(-KEPT_EVENTS)) list.prepend(eventItem(current, event));
        [...list.children].slice(KEPT_EVENTS).forEach((item) => item.remove());
        seen = events[events.length - 1].revision;
        await wait(REDRAW_MS);
      }
      status.textContent = 'Reconnecting…';
    } catch (error) {
      status.textContent = `${error instanceof Error ? error.message : error} Reconnecting…`;
    }
    await wait(RETRY_MS);
  }
}

/** @param {import('./types.js').Scene} scene */
export async function timelineView(scene) {
  const list = el('div', {id: 'events'});
  const status = el('p', {id: 'status', class: 'note', role: 'status'}, 'Connecting…');
  follow(scene, list, status);
  return [card('Timeline', status, list)];
}
