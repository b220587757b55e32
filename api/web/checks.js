// The view of the packet checks, and the table of what a change would do to them.

import {getAll} from './api.js';
import {attempt, card, code, count, counted, el, grid, linkTo, note} from './dom.js';
import {unconfirmedCard} from './unconfirmed.js';

/**
 * @typedef {import('./types.js').Check} Check
 * @typedef {import('./types.js').Outcome} Outcome
 */

/** @type {(signal: AbortSignal) => Promise<Check[]>} */
export const allChecks = (signal) => getAll('/v1/checks', 'checks', signal);

/** @type {(name: string) => HTMLElement} */
const traceLink = (name) => el('a', {href: linkTo('trace', {check: name})}, name);

/** @type {(outcome: Outcome) => HTMLElement} */
export const verdict = ({holds, outcome}) => el('span', {},
  el('span', {class: `op ${holds ? 'insert' : 'delete'}`}, holds ? 'holds' : 'broken'),
  ' ', outcome);

/** @type {(fields: Record<string, unknown>) => string[]} */
const spellFields = (fields) => Object.entries(fields).map(([name, value]) => `${name}=${value}`);

/** @param {Check} check */
export function spellPacket({port, fields = {}, packet}) {
  const content = packet ? [`${counted(packet.length / 2, 'byte')} in hex`] : spellFields(fields);
  return [...port === undefined ? [] : [`port=${port}`], ...content].join(' ');
}

/** @param {Check} check */
export function spellExpectation({expect}) {
  const {drop, ports, one_of_ports: oneOf, fields = {}, copies = []} = expect;
  if (drop) return 'a drop';
  return [
    ports && `${ports.length === 1 ? 'port' : 'ports'} ${ports.join(', ')}`,
    oneOf && `one of ports ${oneOf.join(', ')}`, spellFields(fields).join(' '),
    ...copies.map(spellPacket),
  ].filter(Boolean).join('; ');
}

/** @param {string[]} story */
export const storyList = (story) => el('ol', {}, ...story.map((line) => el('li', {}, line)));

/** @type {(outcome: Outcome, open: boolean) => HTMLElement} */
const withStory = (outcome, open) => el('span', {}, verdict(outcome), outcome.story?.length ?
  el('details', {open}, el('summary', {}, 'Its story'), storyList(outcome.story)) : '');

/**
 * The broken ones come first, and then those whose outcome changes.
 * @param {import('./types.js').CheckChange[]} checks
 */
export function checkChanges(checks) {
  if (!checks.length) return [];
  /** @type {(check: typeof checks[0]) => number} */
  const rank = ({before, after}) =>
    (after?.holds === false ? 0 : before?.outcome === after?.outcome ? 2 : 1);
  const rows = [...checks].sort((a, b) => rank(a) - rank(b)).map(({name, before, after}, i) => [
    before ? traceLink(name) : name, before ? verdict(before) : 'It is new.',
    after ? withStory(after, i === 0 && !after.holds) : 'It is deleted.',
  ]);
  const failing = checks.filter((check) => rank(check) === 0);
  const broken = failing.filter(({before}) => before?.holds !== false).length;
  const summary = broken ?
    el('p', {class: 'error'}, `It would be refused, since it breaks ${counted(broken, 'check')}.`) :
    note('It breaks no check.', !failing.length ? '' :
      ' One that fails already refuses only a change that modifies it.');
  const table = el('div', {id: 'check-changes', class: 'stacked'}, summary,
    grid(['Check', 'Before', 'After'], rows));
  return [card('Checks', table)];
}

/** @param {AbortSignal} signal */
async function checkList(signal) {
  const checks = await allChecks(signal);
  if (!checks.length) {
    return [note('There are none. A check names a packet and what must become of it, and a ' +
      'change that would break it is refused. A ', el('a', {href: '#trace'}, 'trace'),
    ' can write one for you.')];
  }
  const broken = checks.filter(({holds}) => !holds);
  const rows = [...broken, ...checks.filter(({holds}) => holds)].map((check) => [
    traceLink(check.name), code(spellPacket(check)), code(spellExpectation(check)), verdict(check),
  ]);
  return [
    note(`${counted(checks.length, 'check')}, ${count(broken.length)} broken. ` +
      'A name leads to its trace.'),
    grid(['Check', 'Packet', 'Expects', 'Outcome'], rows),
  ];
}

/** @param {import('./types.js').Scene} scene */
export async function checksView({signal}) {
  const list = el('div', {id: 'checks', class: 'stacked'});
  const load = () => attempt(list, checkList);
  // The buttons must not wait for the checks, since the deadline does not.
  load();
  return [unconfirmedCard(load, signal), card('Checks', list)];
}
