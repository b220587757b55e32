// The view that follows one packet through the tables.

import {trace} from './api.js';
import {attempt, card, code, el, form, grid, labelled, note, toolbar} from './dom.js';
import {spellKey, spellTarget, spellValues} from './spelling.js';

/**
 * @typedef {import('./types.js').Program} Program
 * @typedef {import('./types.js').Step} Step
 */

// UDP from 192.0.2.1 to 10.0.0.1, as Ethernet, IPv4 and UDP headers.
const EXAMPLE = '020000000000 020000000100 0800\n' +
  '4500 001c 0001 0000 4011 aece c0000201 0a000001\n04d2 0035 0008 0000';

// It outlives the view, so a look at another loses nothing.
const draft = {port: '1', packet: EXAMPLE};

/** @type {(program: Program, step: Step, lowered: boolean) => import('./dom.js').Child[]} */
function stepRow(program, step, lowered) {
  const picked = [
    step.group === undefined ? '' : `group ${step.group} → `,
    step.member === undefined ? '' : `member ${step.member} → `,
  ];
  return [
    el('span', {class: lowered ? 'lowered' : ''}, step.table),
    el('span', {class: step.hit ? 'op insert' : 'op'}, step.hit ? 'hit' : 'miss'),
    code(step.hit ? spellKey(program, step.table, step) : ''),
    code(picked.join('') + spellTarget(program, step)),
  ];
}

/** @type {(program: Program, answer: import('./types.js').Trace) => HTMLElement[]} */
function traceCards(program, {out, steps, story, digests}) {
  const rows = steps.flatMap((step) => [
    stepRow(program, step, false),
    ...(step.device || []).filter(({table}) => table !== step.table)
      .map((each) => stepRow(program, each, true)),
  ]);
  const copies = out.map(({port, packet}) => [String(port), code(packet.replace(/.{8}/g, '$& '))]);
  return [
    card('Tables applied', grid(['Table', 'Result', 'Entry', 'Action'], rows)),
    card('Sent', out.length ? grid(['Port', 'Packet'], copies) : note('Nothing: it was dropped.'),
      ...digests.map(({name, fields}) =>
        note('Digest ', code(`${name}(${spellValues([], fields).join(', ')})`)))),
    card('In words', el('ol', {}, ...story.map((line) => el('li', {}, line)))),
  ];
}

/** @param {import('./types.js').Scene} scene */
export async function traceView({program, signal}) {
  const port = el('input', {id: 'port', type: 'number', min: 0, required: true, value: draft.port});
  const packet =
    el('textarea', {id: 'packet', rows: 3, required: true, spellcheck: 'false'}, draft.packet);
  const result = el('div', {id: 'result'});
  const run = () => attempt(result, async () => {
    Object.assign(draft, {port: port.value, packet: packet.value});
    const answer = await trace(port.valueAsNumber, packet.value.replace(/[\s:]/g, ''), signal);
    result.replaceChildren(...traceCards(program, answer));
  });
  return [
    card('Trace', form(run, labelled('The packet, in hex', packet),
      toolbar(labelled('Arrives on port', port),
        el('button', {id: 'run', class: 'primary'}, 'Trace'),
        note('Nothing is sent or counted.')))),
    result,
  ];
}
