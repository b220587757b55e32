// What a dry run found: its totals, the fate of each check, the changes of intent, and the steps.

import {deviceTables} from './api.js';
import {checkChanges} from './checks.js';
import {card, code, count, counted, el, grid, note} from './dom.js';
import {onHealth} from './health.js';
import {allReservations} from './memory.js';
import {planSteps} from './plan_steps.js';
import {shortName, spellRow, spellTarget} from './spelling.js';
import {stepper} from './stepper.js';

/**
 * @typedef {import('./plan_steps.js').PlanStep} PlanStep
 * @typedef {import('./types.js').Change} Change
 * @typedef {import('./types.js').DeviceTable} DeviceTable
 * @typedef {import('./types.js').Program} Program
 */

const HEADINGS = {insert: 'Inserts', modify: 'Modifies', delete: 'Deletes', move: 'Moves'};
const LISTED_CHANGES = 200;
const LISTED_WARNINGS = 20;
const LISTED_LETTERS = 400;

/**
 * Counts the ops of each group. Its `peak` is the most rows that it has gained at any time.
 * @template {{op: string}} T
 * @param {T[]} items
 * @param {(item: T) => string} groupOf
 */
function tally(items, groupOf) {
  /** @type {Map<string, Record<string, number>>} */
  const groups = new Map();
  for (const item of items) {
    const name = groupOf(item);
    const sum = groups.get(name) || {insert: 0, modify: 0, delete: 0, move: 0, peak: 0};
    groups.set(name, sum);
    ++sum[item.op];
    sum.peak = Math.max(sum.peak, sum.insert - sum.delete + (item.op === 'move' ? 1 : 0));
  }
  return [...groups];
}

/**
 * The headings and the rows of a tally, with a column for each op that occurs.
 * @param {[string, Record<string, number>][]} groups
 */
function opColumns(groups) {
  const ops = Object.entries(HEADINGS).filter(([op]) => groups.some(([, sum]) => sum[op]));
  return {
    headings: ops.map(([, heading]) => heading),
    cells: groups.map(([, sum]) =>
      ops.map(([op]) => (sum[op] ? el('span', {class: `op ${op}`}, count(sum[op])) : ''))),
  };
}

/** @type {(change: Change) => Record<string, any>} */
const thingOf = ({before, after}) => after || before || {};

/** @type {(program: Program, change: Change) => string} */
function groupOfChange(program, change) {
  const {table, profile} = thingOf(change);
  const owner = (table || profile) && shortName(program, table || profile);
  const kind = change.kind.replace('_', ' ');
  if (change.kind === 'entry') return owner;
  return owner ? `${kind}s of ${owner}` : `${kind}s`;
}

/** @type {(program: Program, change: Change) => string} */
function spellChange(program, change) {
  const thing = thingOf(change);
  const old = change.op === 'modify' ? change.before : undefined;
  if (!thing.table && change.kind !== 'member') {
    const spell = (/** @type {object} */ each) => {
      const text = JSON.stringify({...each, profile: undefined});
      return text.length > LISTED_LETTERS ? `${text.slice(0, LISTED_LETTERS)}…` : text;
    };
    return spell(thing) + (old ? `, was ${spell(old)}` : '');
  }
  const now = thing.table ?
    spellRow(program, thing.table, thing) : `${thing.id} → ${spellTarget(program, thing)}`;
  return now + (old ? `, was ${spellTarget(program, old)}` : '');
}

/** @type {(program: Program, changes: Change[]) => HTMLElement[]} */
function intentTotals(program, changes) {
  if (!changes.length) return [];
  const groups = tally(changes, (change) => groupOfChange(program, change));
  const {headings, cells} = opColumns(groups);
  const rows = groups.map(([name], i) => [name, ...cells[i]]);
  const items = changes.slice(0, LISTED_CHANGES).map((change) => el('li', {},
    el('span', {class: `op ${change.op}`}, change.op), `${groupOfChange(program, change)}: `,
    code(spellChange(program, change))));
  const title = items.length < changes.length ?
    `The first ${items.length} of ${counted(changes.length, 'change')}` : 'Each change';
  return [
    el('div', {id: 'intent-totals', class: 'totals'}, grid(['Intent', ...headings], rows)),
    el('details', {id: 'changes'}, el('summary', {}, title), el('ul', {}, ...items)),
  ];
}

/** @type {(program: Program, steps: PlanStep[], device: DeviceTable[] | null) => Node[]} */
function deviceTotals(program, steps, device) {
  const tables = new Map(device?.map((table) => [table.name, table]));
  const groups = tally(steps.filter(({stage}) => stage), ({table}) => table);
  const {headings, cells} = opColumns(groups);
  const rows = groups.map(([name, sum], i) => {
    // A built-in table is not listed while it is empty.
    const {used = 0, size = 0} = tables.get(name) || {};
    const after = used + sum.insert - sum.delete;
    const peak = used + sum.peak > Math.max(used, after) ? ` → ${count(used + sum.peak)}` : '';
    const room = `${count(used)}${peak} → ${count(after)}${size ? ` of ${count(size)}` : ''}`;
    return [shortName(program, name), ...cells[i], device ? room : ''];
  });
  if (!rows.length) return [];
  return [el('div', {id: 'device-totals', class: 'totals'},
    grid(['Device table', ...headings, 'Rows'], rows))];
}

/** @param {string[]} warnings */
export function warningNotes(warnings) {
  const notes = warnings.slice(0, LISTED_WARNINGS)
    .map((warning) => el('p', {class: 'warning'}, `Warning: ${warning}`));
  const rest = warnings.length - notes.length;
  return rest ? [...notes, note(`And ${counted(rest, 'more warning')}.`)] : notes;
}

/**
 * A notice that shows while the daemon is at another revision.
 * @type {(revision: number, signal: AbortSignal) => HTMLElement}
 */
function outdatedNotice(revision, signal) {
  const notice = el('p', {id: 'outdated', class: 'warning', role: 'status', hidden: true});
  let polls = 0;
  onHealth((health) => {
    // The first answer may have been on its way since before the dry run.
    if (!health || (polls++ === 0 && health.revision < revision)) return;
    notice.hidden = health.revision === revision;
    const text =
      notice.hidden ? '' : `The daemon is now at revision ${health.revision}; plan again.`;
    if (notice.textContent !== text) notice.textContent = text;
  }, signal);
  return notice;
}

/** @type {(planned: import('./types.js').FilePlan) => string} */
function spellSummary({answer: {plan, changed, moves = []}, has_handles: hasHandles}) {
  if (!plan) {
    return `It would wait until a controller has approved ${counted(moves.length, 'move')}.`;
  }
  const handles = hasHandles ? ', counting the shell\'s handles' : '';
  const intent = changed && `${count(changed.insert)} to add, ${count(changed.modify)} to ` +
    `change, ${count(changed.delete)} to delete${handles}. `;
  const writes = `${counted(plan.writes, 'write')} in ${counted(plan.stages.length, 'stage')}` +
    (plan.moves ? `, with ${counted(plan.moves, 'move')}.` : '.');
  return (intent || '') + (plan.writes ? writes : 'It writes nothing to the device.');
}

/**
 * @param {import('./types.js').Scene} scene
 * @param {import('./types.js').FilePlan} planned
 */
export async function planReport(scene, planned) {
  const {program, signal} = scene;
  const {answer} = planned;
  const remarks = warningNotes([...planned.warnings, ...answer.warnings || []]);
  if (planned.cell_writes) {
    remarks.push(note(`It would then make ${counted(planned.cell_writes, 'write')} to counters, ` +
      'registers, queues or hashes.'));
  }
  const reservations = await allReservations(signal);
  const steps = planSteps(program, answer, reservations);
  // The plan is worth showing even while the device cannot be read.
  const device = !steps.length ? null : await deviceTables(signal).catch((error) => {
    if (signal.aborted) throw error;
    remarks.push(note(`The device's rows are not shown. ${error.message}`));
    return null;
  });
  return [
    card(`Plan on revision ${answer.revision}, in mode ${planned.mode}`,
      outdatedNotice(answer.revision, signal), el('p', {id: 'summary'}, spellSummary(planned)),
      ...remarks, ...intentTotals(program, answer.changes || []),
      ...deviceTotals(program, steps, device)),
    ...checkChanges(answer.checks || []),
    ...steps.length ? [await stepper(scene, steps, device, reservations)] : [],
  ];
}
