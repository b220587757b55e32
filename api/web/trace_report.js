// What a trace found: the entries that the packet met, its copies, and a check that expects them.

import {storyList} from './checks.js';
import {card, code, count, el, grid, note} from './dom.js';
import {shortName, spellKey, spellTarget, spellValues} from './spelling.js';

/**
 * @typedef {import('./dom.js').Child} Child
 * @typedef {import('./types.js').Copy} Copy
 * @typedef {import('./types.js').Program} Program
 * @typedef {import('./types.js').Step} Step
 * @typedef {import('./types.js').Trace} Trace
 */

// A multicast group may make thousands.
const LISTED_COPIES = 8;

/** @type {(program: Program, step: Step) => string[]} */
function spellStep(program, step) {
  const {group, member, actions = [], picked, handle} = step;
  const way = [
    group !== undefined && `group ${group}`, member !== undefined && `member ${member}`,
    picked !== undefined && `action ${picked + 1} of ${actions.length}`,
    spellTarget(program, {...step, actions: undefined}),
  ];
  const key = step.hit ? spellKey(program, step.table, step) : '';
  return [
    shortName(program, step.table), step.hit ? 'hit' : 'miss',
    handle === undefined ? key : `${key}, handle ${handle}`, way.filter(Boolean).join(' → '),
  ];
}

/** @type {(differs: boolean, ...children: Child[]) => HTMLElement} */
const marked = (differs, ...children) => el(differs ? 'mark' : 'span', {}, ...children);

/**
 * @param {Program} program
 * @param {Step[]} steps
 * @param {Step[]} [others] A step that is not among these is marked.
 */
function stepTable(program, steps, others) {
  const known = others && new Set(others.map((step) => spellStep(program, step).join('\n')));
  const rows = steps.map((step) => {
    const words = spellStep(program, step);
    const [table, result, key, action] = words;
    return [
      marked(Boolean(known && !known.has(words.join('\n'))), table),
      el('span', {class: step.hit ? 'op insert' : 'op'}, result), code(key), code(action),
    ];
  });
  return el('div', {class: 'stacked'}, grid(['Table', 'Result', 'Entry', 'Action'], rows));
}

/** @param {Copy[]} out */
export function spellFate(out) {
  if (!out.length) return 'Dropped';
  const ports = out.map(({port}) => port).join(', ');
  if (out.length === 1) return `Sent on port ${ports}`;
  return `${count(out.length)} copies, on ports ${ports}`;
}

/**
 * The fields of all the packets, each after those that stand before it on the wire.
 * @param {Copy[]} packets
 */
function fieldNames(packets) {
  /** @type {string[]} */
  const names = [];
  for (const {fields = {}} of packets) {
    let next = 0;
    for (const name of Object.keys(fields)) {
      const known = names.indexOf(name);
      if (known < 0) names.splice(next, 0, name);
      next = (known < 0 ? next : known) + 1;
    }
  }
  return names;
}

/** @param {Trace} trace */
function packetCard({in: arrived, out}) {
  const copies = out.slice(0, LISTED_COPIES);
  const packets = [arrived, ...copies];
  const headings = [`In on ${arrived.port}`, ...copies.map(({port}) => `Out on ${port}`)];
  const rows = fieldNames(packets).map((name) => [name, ...packets.map(({fields = {}}) =>
    marked(fields[name] !== arrived.fields?.[name], code(String(fields[name] ?? 'absent'))))]);
  const bytes = packets.map(({packet}, i) => [headings[i], code(packet.replace(/.{8}/g, '$& '))]);
  return card('Packet',
    el('div', {class: 'fields'}, grid(['Field', ...headings], rows)),
    copies.length < out.length ? note(`These are the first ${copies.length} copies.`) : '',
    el('details', {class: 'bytes'}, el('summary', {}, 'In hex'), grid(['Packet', 'Bytes'], bytes)));
}

/**
 * @param {Program} program
 * @param {Trace} trace
 * @param {Trace} [other] What differs from it is marked.
 */
export function traceCards(program, trace, other) {
  const {out, steps, story, digests} = trace;
  const fate = spellFate(out);
  const lowered = steps.flatMap(({device = []}) => device);
  return [
    card('Tables applied',
      el('p', {class: 'fate'}, marked(Boolean(other && fate !== spellFate(other.out)), fate)),
      steps.length ? stepTable(program, steps, other?.steps) : note('The packet met no table.'),
      ...digests.map(({name, fields}) =>
        note('Digest ', code(`${name}(${spellValues([], fields).join(', ')})`))),
      lowered.length ? el('details', {class: 'device'}, el('summary', {}, 'The device\'s rows'),
        stepTable(program, lowered)) : ''),
    packetCard(trace),
    card('In words', storyList(story)),
  ];
}

/**
 * It expects the ports, and each field that all copies have changed in the same way.
 * @param {Trace} trace
 */
function expectationOf({in: arrived, out}) {
  if (!out.length) return {drop: true};
  const changed = Object.entries(out[0].fields || {}).filter(([name, value]) =>
    value !== arrived.fields?.[name] && out.every(({fields}) => fields?.[name] === value));
  const ports = out.map(({port}) => port);
  return changed.length ? {ports, fields: Object.fromEntries(changed)} : {ports};
}

/** @type {(spec: import('./types.js').PacketSpec, trace: Trace) => HTMLElement} */
export function checkCard({fields}, trace) {
  const {port, packet} = trace.in;
  const check =
    {name: 'my-check', port, ...fields ? {fields} : {packet}, expect: expectationOf(trace)};
  const picks = trace.steps.some(({group, actions}) => group !== undefined || actions);
  return el('section', {}, el('details', {id: 'as-check'},
    el('summary', {}, 'A check that expects this'),
    note('Give it a name, and send this update in a transaction.', !picks ? '' :
      ' A selector picked a member here. The check must hold for every member, so list their ' +
      'ports as "one_of_ports", and keep only the fields that they share.'),
    el('pre', {tabindex: 0}, JSON.stringify({op: 'insert', check}, null, 2))));
}
