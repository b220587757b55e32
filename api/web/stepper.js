// Steps through a plan's writes, and shows each on the map of its memory.

import {button, card, code, count, counted, el, enable, note, toolbar} from './dom.js';
import {reservationsIn} from './memory.js';
import {addressOf, MemoryMap} from './memory_map.js';
import {spellRow} from './spelling.js';

/**
 * @typedef {import('./types.js').Write & {stage: number}} StagedWrite
 * @typedef {import('./types.js').Program} Program
 */

// The list holds only the writes around the present one, since a plan may have very many.
const LISTED_WRITES = 7;

/** @type {(write: StagedWrite) => number | undefined} */
const placeOf = (write) => addressOf(write.after || write.before);

/** @type {(program: Program, write: StagedWrite, number: number, step: number) => HTMLElement} */
function writeItem(program, write, number, step) {
  const place = placeOf(write);
  return el('li', {class: number > step ? 'later' : '', 'aria-current': number === step && 'step'},
    el('span', {class: 'note'}, `${number} · stage ${write.stage}`),
    el('span', {class: `op ${write.op}`}, write.op),
    el('span', {}, place === undefined ? write.table : `${write.table} @ ${place}`),
    code(spellRow(program, write.table, write.after || write.before || {})));
}

/**
 * @param {import('./types.js').Scene} scene
 * @param {NonNullable<import('./types.js').Answer['plan']>} plan It has at least one write.
 * @param {import('./types.js').DeviceTable[]} device
 * @param {import('./types.js').Reservation[]} reservations
 */
export async function stepper(scene, plan, device, reservations) {
  const {program} = scene;
  const writes =
    plan.stages.flatMap((stage, i) => stage.map((write) => ({...write, stage: i + 1})));
  const touched = new Set(writes.map(({table}) => table));
  const maps = new Map(device.filter(({name, memory}) => memory !== 'keyed' && touched.has(name))
    .map((table) => [
      table.name, new MemoryMap(scene, table, reservationsIn(program, reservations, table.name)),
    ]));
  const placed = writes.filter((write) => placeOf(write) !== undefined);
  const slider = el('input', {
    id: 'step', type: 'range', min: 0, max: writes.length, value: 0, 'aria-label': 'Writes done',
  });
  const position = el('span', {id: 'position', role: 'status'});
  const list = el('ol', {id: 'writes', class: 'writes'});
  const title = el('h3');
  const place = el('div', {}, note('This plan writes to no memory that has addresses.'));
  const back = button('back', 'Back', () => go(slider.valueAsNumber - 1));
  const forward = button('forward', 'Step', () => go(slider.valueAsNumber + 1));

  /**
   * Shows the device after this many writes.
   * @param {number} step
   */
  async function go(step) {
    slider.valueAsNumber = step;
    enable(back, step > 0);
    enable(forward, step < writes.length);
    position.textContent = `${count(step)} of ${counted(writes.length, 'write')} done`;
    const first = Math.max(0, Math.min(step - 4, writes.length - LISTED_WRITES));
    list.replaceChildren(...writes.slice(first, first + LISTED_WRITES)
      .map((write, i) => writeItem(program, write, first + i + 1, step)));
    const done = writes.slice(0, step).filter((write) => placeOf(write) !== undefined);
    const latest = done[done.length - 1] || placed[0];
    const map = latest && maps.get(latest.table);
    if (!map) return;
    map.writes = done.filter(({table}) => table === latest.table);
    title.textContent = `${latest.table} (${map.table.memory})`;
    if (!place.contains(map.element)) place.replaceChildren(title, map.element);
    await map.moveTo(placeOf(latest) || 0);
  }

  slider.addEventListener('input', () => go(slider.valueAsNumber));
  await go(0);
  const summary = [
    counted(writes.length, 'write'), counted(plan.stages.length, 'stage'),
    counted(plan.moves, 'move'),
  ];
  return card(`Plan: ${summary.join(', ')}`, toolbar(back, forward, slider, position), list, place);
}
