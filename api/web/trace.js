// The view that follows one packet through the tables, as they are and as a change would make them.

import {request} from './api.js';
import {allChecks, spellExpectation, spellPacket, verdict} from './checks.js';
import {attempt, button, card, choose, code, el, form, labelled, note, toolbar} from './dom.js';
import {memo} from './memo.js';
import {checkCard, spellFate, traceCards} from './trace_report.js';

/**
 * @typedef {import('./types.js').PacketSpec} PacketSpec
 * @typedef {import('./types.js').Program} Program
 * @typedef {import('./types.js').Trace} Trace
 */

// UDP from 192.0.2.1 to 10.0.0.1, as Ethernet, IPv4 and UDP headers.
const HEX_EXAMPLE = '020000000000 020000000100 0800\n' +
  '4500 001c 0001 0000 4011 aece c0000201 0a000001\n04d2 0035 0008 0000';
const UPDATES_EXAMPLE = '[{"op": "delete", "entry": {"table": "…", "match": {…}}}]';

/** @type {(header: {name: string}, field: {name: string}) => string} */
const fullName = (header, {name}) =>
  (name.startsWith(`${header.name}.`) ? name : `${header.name}.${name}`);

/** @param {Program} program */
function exampleOf({headers = []}) {
  const header = headers.find(({name}) => /(^|\.)ipv4$/.test(name));
  const field = header?.fields.find(({name, bits}) => bits === 32 && /dst|dest/i.test(name));
  return header && field ? `${fullName(header, field)}=10.0.0.1` : HEX_EXAMPLE;
}

/**
 * Text that starts with NAME= gives fields. The daemon reads any other as a dump of hex.
 * @type {(text: string) => PacketSpec}
 */
function readPacket(text) {
  if (!/^\s*[\w.$[\]]+\s*=/.test(text)) return {packet: text};
  const fields = new Map();
  for (const word of text.replace(/[ \t]*=[ \t]*/g, '=').match(/[^\s,]+/g) || []) {
    const [, name, value] = word.match(/^([^=]+)=(.+)$/) || [];
    if (!name) throw new Error(`"${word.slice(0, 60)}" has no value; write NAME=VALUE.`);
    if (fields.has(name)) throw new Error(`${name} is given twice; remove one.`);
    fields.set(name, value);
  }
  return {fields: Object.fromEntries(fields)};
}

/**
 * The request with updates as they were typed, since JavaScript would round their 64-bit numbers.
 * @type {(spec: PacketSpec, text: string) => string}
 */
function withUpdates(spec, text) {
  let given;
  try {
    given = JSON.parse(text);
  } catch (error) {
    throw new Error(`The updates are not JSON: ${/** @type {Error} */ (error).message}`);
  }
  const start = JSON.stringify(spec).slice(0, -1);
  if (Array.isArray(given)) return `${start},"updates":${text}}`;
  if (given?.op) return `${start},"updates":[${text}]}`;
  if (given?.updates) return text.replace('{', () => `${start},`);
  throw new Error('Give an update, a list of them, or a transaction with "updates".');
}

/**
 * @type {(program: Program, spec: PacketSpec, updates: string, signal: AbortSignal) =>
 *   Promise<HTMLElement[]>}
 */
async function traceBoth(program, spec, updates, signal) {
  /** @type {(body: string) => Promise<Trace>} */
  const send = (body) => request('POST', '/v1/trace', {}, body, signal);
  const changed = updates.trim() && withUpdates(spec, updates);
  const now = await send(JSON.stringify(spec));
  if (!changed) return [...traceCards(program, now), checkCard(spec, now)];
  /** @type {(id: string, title: string, cards: HTMLElement[]) => HTMLElement} */
  const column = (id, title, cards) => el('div', {id}, el('h2', {}, title), ...cards);
  const then = await send(changed);
  return [
    el('section', {id: 'difference'}, 'Now: ', el('b', {}, spellFate(now.out)),
      '. With the updates: ', el('b', {}, spellFate(then.out)), '.'),
    el('div', {class: 'beside'}, column('now', 'Now', traceCards(program, now)),
      column('then', 'With the updates', traceCards(program, then, now))),
    checkCard(spec, then),
  ];
}

/** @type {(program: Program, text: HTMLTextAreaElement) => HTMLElement[]} */
function fieldChooser({headers = []}, text) {
  if (!headers.length) return [];
  const list = el('select', {id: 'field'}, ...headers.map((header) =>
    el('optgroup', {label: header.name}, ...header.fields.map((field) =>
      el('option', {value: fullName(header, field)},
        `${fullName(header, field)} (${field.bits} bits)`)))));
  const add = button('add-field', 'Add', () => {
    text.value = `${text.value.includes('=') ? `${text.value.trimEnd()}\n` : ''}${list.value}=`;
    text.dispatchEvent(new Event('input', {bubbles: true}));
    text.focus();
    text.scrollTop = text.scrollHeight;
  });
  return [labelled('Field', list), add];
}

/** @param {Program} program */
function packetControls(program) {
  const port = el('input', {id: 'port', type: 'number', min: 0, value: 1});
  const text = el('textarea', {id: 'packet', rows: 3, required: true, spellcheck: 'false'},
    exampleOf(program));
  return {
    elements: [
      labelled('The packet: FIELD=VALUE for the fields that matter, or its hex', text),
      toolbar(labelled('Arrives on port', port), ...fieldChooser(program, text)),
    ],
    /** @returns {() => PacketSpec} It reads what the controls held at this call. */
    snapshot() {
      const [number, packet] = [port.value ? port.valueAsNumber : undefined, text.value];
      return () => ({port: number, ...readPacket(packet)});
    },
  };
}

/** @param {import('./types.js').Check} check */
function checkControls(check) {
  const {port, fields, packet} = check;
  return {
    elements: [
      el('p', {}, 'It expects ', code(spellExpectation(check)), ' of ', code(spellPacket(check)),
        '. ', el('a', {href: '#trace'}, 'Trace another packet')),
      el('p', {id: 'verdict'}, verdict(check)),
    ],
    snapshot: () => () => ({port, fields, packet}),
  };
}

/** @param {import('./types.js').Scene} scene */
export async function traceView({program, query, signal}) {
  const name = query.get('check');
  const check = name === null ? null : choose(await allChecks(signal), name);
  const packet = check ? checkControls(check) : packetControls(program);
  const updates =
    el('textarea', {id: 'updates', rows: 2, spellcheck: 'false', placeholder: UPDATES_EXAMPLE});
  const result = el('div', {id: 'result'});
  // A trace on show comes back with the view, as it is by then.
  const shown = memo('traced', false);
  const run = () => {
    const [spec, text] = [packet.snapshot(), updates.value];
    shown.set(true);
    attempt(result, async (mine) => traceBoth(program, spec(), text, mine), element);
  };
  const element = form(run, ...packet.elements,
    labelled('What if these updates were made (optional)', updates),
    toolbar(el('button', {id: 'run', class: 'primary'}, 'Trace'),
      note('Nothing is sent, counted or changed.')));
  element.addEventListener('input', () => shown.set(false));
  if (check || shown.get()) run();
  return [card(check ? `Trace of the check ${check.name}` : 'Trace', element), result];
}
