// One event of the timeline: a line that opens to its updates.

import {code, count, counted, el, note} from './dom.js';
import {spellRow, spellTarget} from './spelling.js';

/**
 * @typedef {import('./types.js').Event} Event
 * @typedef {import('./types.js').Program} Program
 */

/** @type {(fields?: Record<string, unknown>) => string[]} */
const pairs = (fields = {}) => Object.entries(fields).map(([name, value]) => `${name}=${value}`);

/** @type {(check: import('./types.js').CheckIntent) => string} */
function spellCheck({name, port, fields, packet, expect = {}}) {
  const sent = [...(port === undefined ? [] : [`port ${port}`]), ...pairs(fields)];
  if (packet) sent.push(`a packet of ${counted(packet.length / 2, 'byte')}`);
  const wanted = [
    ...(expect.drop ? ['dropped'] : []),
    ...(expect.ports ? [`leaves on ${expect.ports.join(', ')}`] : []), ...pairs(expect.fields),
  ];
  return `check ${name}: ${sent.join(', ')} → ${wanted.join(', ')}`;
}

/** @type {(program: Program, update: import('./types.js').Update) => string} */
function spellUpdate(program, update) {
  const {entry, member, check} = update;
  if (entry) return `${entry.table}: ${spellRow(program, entry.table, entry)}`;
  if (member) return `${member.profile}: member ${member.id} → ${spellTarget(program, member)}`;
  if (check) return spellCheck(check);
  return Object.entries(update).filter(([key]) => key !== 'op')
    .map(([key, value]) => `${key} ${JSON.stringify(value)}`).join(', ');
}

/** @type {(time: string) => string} */
const spellTime = (time) => new Date(time).toLocaleString('sv');

/** @type {(confirmation: NonNullable<Event['confirmation']>) => string} */
function spellConfirmation({revision, state, deadline}) {
  if (state === 'waiting') return `to be confirmed by ${spellTime(deadline)}`;
  if (state === 'confirmed') return `confirms revision ${revision}`;
  return `undoes revision ${revision}${state === 'expired' ? ', which was not confirmed' : ''}`;
}

/** @type {(event: Event) => string} */
function factsOf(event) {
  const updates = event.updates.length + (event.omitted_updates || 0);
  const facts = [
    event.confirmation && spellConfirmation(event.confirmation),
    event.moves && `${counted(event.moves.length, 'move')} offered`,
    event.closed_moves && `${counted(event.closed_moves.length, 'move')} closed`,
    event.moved && `${counted(event.moved.length, 'row')} moved`,
    ...(event.pending || []).map(({id, state}) => `transaction ${id} ${state}`),
  ].filter(Boolean);
  return [
    event.program && 'new program', (updates || !facts.length) && counted(updates, 'update'),
    ...facts, event.request_id && `request ${event.request_id}`,
    event.author && `by ${event.author}`,
  ].filter(Boolean).join(', ');
}

/** @type {(program: Program, event: Event, open: boolean) => HTMLDetailsElement} */
export function eventItem(program, event, open) {
  const {revision, time, updates, omitted_updates: omitted} = event;
  const item = el('details', {open},
    el('summary', {id: `revision-${revision}`}, el('b', {}, `Revision ${revision}`),
      el('time', {datetime: time}, spellTime(time)), el('span', {}, factsOf(event)),
      code(updates.length ? `${updates[0].op} ${spellUpdate(program, updates[0])}` : '')));
  // Most items are never opened.
  item.addEventListener('toggle', () => item.append(
    el('ul', {}, ...updates.map((update) => el('li', {},
      el('span', {class: `op ${update.op}`}, update.op), code(spellUpdate(program, update))))),
    omitted ? note(`and ${count(omitted)} more`) : ''), {once: true});
  return item;
}
