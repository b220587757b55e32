// A dry run's answer as the steps that a user thinks of, of which a move is one.

import {deviceName} from './spelling.js';

/**
 * @typedef {import('./types.js').Move} Move
 * @typedef {import('./types.js').Reservation} Reservation
 * @typedef {import('./types.js').Row} Row
 * @typedef {import('./types.js').Write} Write
 */

/**
 * Its op is a write's, or "move". One that writes nothing has no stage, and is "reserve", "release"
 * or "hold", with the cells that it takes or frees.
 * @typedef {Write & {stage?: number, cells?: Reservation, asked?: Move}} PlanStep
 */

/** @type {(write: Write) => string} */
function movedRow({table, before, after}) {
  const {match, priority} = after || before || {};
  return JSON.stringify([table, match, priority]);
}

/**
 * A move stands where its copy does, since nothing can use the old address until it is cleared.
 * @param {Write[][]} stages
 */
function writeSteps(stages) {
  /** @type {PlanStep[]} */
  const steps = [];
  /** @type {Map<string, PlanStep>} */
  const copies = new Map();
  stages.forEach((stage, i) => stage.forEach((write) => {
    const row = write.move ? movedRow(write) : '';
    const copy = write.after ? undefined : copies.get(row);
    if (copy) {
      Object.assign(copy, {op: 'move', before: write.before});
      copies.delete(row);
      return;
    }
    steps.push({...write, stage: i + 1});
    if (write.move && write.after) copies.set(row, steps[steps.length - 1]);
  }));
  return steps;
}

/**
 * @param {import('./types.js').Program} program
 * @param {import('./types.js').Answer} answer
 * @param {Reservation[]} present
 * @returns {PlanStep[]}
 */
export function planSteps(program, answer, present) {
  const memories = new Map(program.tables.map((table) => [table.name, deviceName(program, table)]));
  /** @type {(op: string, cells: Reservation) => PlanStep} */
  const stepOf = (op, cells) =>
    ({op, table: memories.get(cells.entry.table || '') || '', before: null, after: null, cells});
  const released = new Set(answer.released);
  return writeSteps(answer.plan?.stages || []).concat(
    present.filter(({id}) => released.has(id)).map((each) => stepOf('release', each)),
    (answer.reserved || []).map((each) => stepOf('reserve', each)),
    (answer.moves || []).map((asked) =>
      ({...stepOf('hold', {id: 0, entry: asked.entry, addresses: [asked.to]}), asked})));
}

/** @type {(step: PlanStep) => Row} */
export const rowOf = ({before, after, cells}) => after || before || cells?.entry || {};

/**
 * The address that a step fills, or else the one that it frees.
 * @type {(step: PlanStep) => number | undefined}
 */
export const placeOf = (step) => (step.cells ? step.cells.addresses?.[0] : rowOf(step).address);
