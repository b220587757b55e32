// Steps through a plan, and shows each step on the map of its memory.

import {button, card, code, count, counted, el, enable, labelled, note, toolbar} from './dom.js';
import {reservationsIn} from './memory.js';
import {MemoryMap} from './memory_map.js';
import {placeOf, rowOf} from './plan_steps.js';
import {shortName, spellKey, spellRow, spellTarget} from './spelling.js';

/**
 * @typedef {import('./plan_steps.js').PlanStep} PlanStep
 * @typedef {import('./types.js').Program} Program
 * @typedef {import('./types.js').Reservation} Reservation
 */

// The list holds only the steps around the present one, since a plan may have very many.
const LISTED_STEPS = 7;

/** @type {(program: Program, step: PlanStep) => string} */
function spellPlace(program, step) {
  const table = shortName(program, step.table);
  const to = step.cells ? step.cells.addresses?.join(', ') : placeOf(step);
  const from = step.op === 'move' ? step.before?.address : step.asked?.from;
  if (to === undefined) return table;
  return `${table} @ ${from === undefined ? '' : `${from} → `}${to}`;
}

/** @type {(program: Program, step: PlanStep) => string} */
function spellContent(program, step) {
  const row = rowOf(step);
  if (step.cells) return spellKey(program, step.table, row);
  const old = step.op === 'modify' && step.before;
  return spellRow(program, step.table, row) + (old ? `, was ${spellTarget(program, old)}` : '');
}

/** @type {(program: Program, step: PlanStep, number: number, done: number) => HTMLElement} */
const stepItem = (program, step, number, done) =>
  el('li', {class: number > done ? 'later' : '', 'aria-current': number === done && 'step'},
    el('span', {class: 'note'},
      `${count(number)} · ${step.stage ? `stage ${step.stage}` : 'no write'}`),
    el('span', {class: `op ${step.op}`}, step.op), el('span', {}, spellPlace(program, step)),
    code(spellContent(program, step)));

/** @type {(present: Reservation[], done: PlanStep[]) => Reservation[]} */
function reservationsAfter(present, done) {
  const held = new Set(present);
  for (const {op, cells} of done) {
    if (cells && op === 'release') held.delete(cells);
    else if (cells && op === 'reserve') held.add(cells);
  }
  return [...held];
}

/**
 * The map of one memory after some steps. It follows the steps, unless the user has chosen one.
 * @param {import('./types.js').Scene} scene
 * @param {PlanStep[]} steps
 * @param {import('./types.js').DeviceTable[]} memories
 * @param {Reservation[]} reservations
 */
function mapPanel(scene, steps, memories, reservations) {
  const views = new Map(memories.map((table) => [table.name, {
    map: new MemoryMap(scene, table, []),
    present: reservationsIn(scene.program, reservations, table.name),
    steps: /** @type {PlanStep[]} */ ([]),
  }]));
  // For each number of steps done: the last that has an address, and its place in its memory.
  /** @type {({table: string, count: number} | undefined)[]} */
  const latest = [undefined];
  for (const step of steps) {
    const own = placeOf(step) === undefined ? undefined : views.get(step.table)?.steps;
    latest.push(own ? {table: step.table, count: own.push(step)} : latest[latest.length - 1]);
  }
  const first = latest.find(Boolean)?.table;
  const chosen = el('select', {id: 'memory', 'data-unkept': true},
    el('option', {value: ''}, 'That of each step'),
    ...[...views].map(([name, view]) =>
      el('option', {value: name}, `${name} (${counted(view.steps.length, 'step')})`)));
  const title = el('h3');
  const place = el('div');
  let done = 0;

  async function show(number = done) {
    done = number;
    const name = chosen.value || latest[done]?.table || first || '';
    const view = views.get(name);
    if (!view) {
      place.replaceChildren(note('This plan touches no memory that has addresses.'));
      return;
    }
    let last = done;
    while (last > 0 && latest[last]?.table !== name) --last;
    const past = view.steps.slice(0, latest[last]?.count || 0);
    const {map} = view;
    map.writes = past;
    map.setReservations(reservationsAfter(view.present, past));
    map.asked = new Map(past.flatMap(({asked}) => (asked ? [[asked.to, asked]] : [])));
    title.textContent = `${name} (${map.table.memory})`;
    if (!place.contains(map.element)) place.replaceChildren(title, map.element);
    const step = past[past.length - 1] || view.steps[0];
    await (step ? map.moveTo(placeOf(step) || 0) : map.open());
  }

  chosen.addEventListener('change', () => show());
  return {element: el('div', {class: 'maps'}, toolbar(labelled('Memory', chosen)), place), show};
}

/**
 * @param {import('./types.js').Scene} scene
 * @param {PlanStep[]} steps There is at least one.
 * @param {import('./types.js').DeviceTable[] | null} device Null if it cannot be read.
 * @param {Reservation[]} reservations
 */
export async function stepper(scene, steps, device, reservations) {
  const memories = (device || []).filter(({memory}) => memory !== 'keyed');
  const maps = mapPanel(scene, steps, memories, reservations);
  maps.element.hidden = !memories.length;
  const slider = el('input', {
    id: 'step', type: 'range', min: 0, max: steps.length, value: 0, 'aria-label': 'Steps done',
  });
  const position = el('span', {id: 'position', role: 'status'});
  const list = el('ol', {id: 'writes', class: 'writes'});
  const back = button('back', 'Back', () => go(slider.valueAsNumber - 1));
  const forward = button('forward', 'Step', () => go(slider.valueAsNumber + 1));

  /** @param {number} done */
  async function go(done) {
    slider.valueAsNumber = done;
    enable(back, done > 0);
    enable(forward, done < steps.length);
    position.textContent = `${count(done)} of ${counted(steps.length, 'step')} done`;
    const first = Math.max(0, Math.min(done - 4, steps.length - LISTED_STEPS));
    list.replaceChildren(...steps.slice(first, first + LISTED_STEPS)
      .map((step, i) => stepItem(scene.program, step, first + i + 1, done)));
    await maps.show(done);
  }

  slider.addEventListener('input', () => go(slider.valueAsNumber));
  // A plan without writes has only its end to show.
  await go(steps[0].stage ? 0 : steps.length);
  return card('Steps', toolbar(back, forward, slider, position), list, maps.element);
}
