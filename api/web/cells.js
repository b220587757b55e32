// The lists of the data plane's view: counters, meters, registers and what else steers packets.

import {get} from './api.js';
import {code, count, note} from './dom.js';
import {listing} from './listing.js';
import {spellKey} from './spelling.js';

/**
 * @typedef {import('./dom.js').Child} Child
 * @typedef {import('./types.js').Cell} Cell
 * @typedef {import('./types.js').Program} Program
 * @typedef {(query: import('./api.js').Query, signal: AbortSignal) =>
 *   Promise<import('./pager.js').Sheet>} Read
 * @typedef {(cell: Cell) => Child[]} Columns
 * @typedef {{name: string, kind: string, read: Read}} List
 */

/** @type {(route: string, name: string) => string} */
const pathOf = (route, name) => `/v1/${route}/${encodeURIComponent(name)}`;

/** @type {(headings: string[], rows: Child[][], answer: any) => import('./pager.js').Sheet} */
const sheet = (headings, rows, answer) => ({
  content: [rows.length ? listing(headings, rows) : note('There are none.')],
  next: answer.next_page,
});

/**
 * A page of an array's cells, or of a table's entries and then its default.
 * @type {(program: Program, answer: any, headings: string[], columns: Columns) =>
 *   import('./pager.js').Sheet}
 */
function cellSheet(program, answer, headings, columns) {
  /** @type {Cell[]} */
  const cells = answer.cells ||
    [...answer.entries, ...(answer.default ? [{...answer.default, default: true}] : [])];
  const rows = cells.map((cell) => [
    answer.cells ? String(cell.index) : code(spellKey(program, answer.table, cell)),
    ...columns(cell),
  ]);
  return sheet([answer.cells ? 'Index' : 'Entry', ...headings], rows, answer);
}

/** @type {(program: Program, path: string, headings: string[], columns: Columns) => Read} */
const cellReader = (program, path, headings, columns) => async (query, signal) =>
  cellSheet(program, await get(path, query, signal), headings, columns);

/** @type {(rate: number, billionths: number | undefined, burst: number) => string} */
const spellRate = (rate, billionths, burst) => count(rate) +
  (billionths ? `.${String(billionths).padStart(9, '0').replace(/0+$/, '')}` : '') +
  `/s, burst ${count(burst)}`;

/** @type {Columns} */
function rateColumns({meter}) {
  if (!meter) return ['no limit', 'no limit'];
  const excess = meter.eburst ? `, excess burst ${count(meter.eburst)}` : '';
  return [
    spellRate(meter.cir, meter.cir_billionths, meter.cburst),
    spellRate(meter.pir, meter.pir_billionths, meter.pburst) + excess,
  ];
}

/** @type {(traffic: import('./types.js').Count) => string} */
export const spellCount = ({packets, bytes}) => `${count(packets)} (${count(bytes)} B)`;

/** @type {Columns} */
const colourColumns = ({green, yellow, red}) =>
  [green, yellow, red].map((each) => (each ? spellCount(each) : 'not counted'));

/**
 * The rates are intent, so they show even if the device cannot be read.
 * @type {(program: Program, name: string, direct: boolean) => Read}
 */
const meterReader = (program, name, direct) => async (query, signal) => {
  const headings = ['Committed', 'Peak'];
  try {
    const answer = await get(pathOf('meter_counts', name), {...query, rates: 'true'}, signal);
    return cellSheet(program, answer, [...headings, 'Green', 'Yellow', 'Red'],
      (cell) => [...rateColumns(cell), ...colourColumns(cell)]);
  } catch (error) {
    if (signal.aborted || !(error instanceof Error)) throw error;
    const path = direct ? `${pathOf('tables', name)}/entries` : pathOf('meters', name);
    const answer = await get(path, query, signal);
    const cells = answer.meters?.map((/** @type {Cell} */ meter) => ({index: meter.index, meter}));
    const rates = cellSheet(program, {...answer, table: name, cells}, headings, rateColumns);
    rates.content.unshift(note(`The counts by colour cannot be read. ${error.message}`));
    return rates;
  }
};

/** @typedef {{port: number | string, instance?: number, backups?: Replica[]}} Replica */

/** @type {(replica: Replica) => string} */
const spellReplica = ({port, instance, backups = []}) =>
  [`port ${port}${instance ? ` instance ${instance}` : ''}`, ...backups.map(spellReplica)]
    .join(', or else ');

/** @type {(route: string) => Read} */
const replicationReader = (route) => async (query, signal) => {
  const answer = await get(`/v1/${route}`, query, signal);
  const rows = answer[route].map((/** @type {any} */ each) => [String(each.id), [
    ...(each.replicas || []).map(spellReplica),
    each.multicast_group && `multicast group ${each.multicast_group}`,
    each.packet_length_bytes && `cut to ${count(each.packet_length_bytes)} bytes`,
  ].filter(Boolean).join('; ')]);
  return sheet(['Id', 'Copies'], rows, answer);
};

/** @type {(name: string) => Read} */
const valueSetReader = (name) => async (query, signal) => {
  const answer = await get(pathOf('value_sets', name), query, signal);
  const rows = answer.values.map((/** @type {string | {match: object}} */ value) => [code(
    typeof value === 'string' ? value :
      Object.entries(value.match).map((pair) => pair.join('=')).join(', '))]);
  return sheet(['Value'], rows, answer);
};

/** @type {(program: Program, table: string) => Read} */
const idleReader = (program, table) => async (query, signal) => {
  const answer = await get(`${pathOf('tables', table)}/idle_times`, query, signal);
  const times = cellSheet(program, {...answer, table}, ['Since the last hit'],
    ({idle_ms: ms = 0}) => [`${count(Math.floor(ms / 1000))} s`]);
  if (answer.entries.length) return times;
  return {...times, content: [note('The daemon times no entry here.')]};
};

/**
 * All that a program has. A direct counter or meter without a name goes by its table's.
 * @type {(program: Program) => List[]}
 */
export function listsOf(program) {
  const {counters, meters, registers, tables, value_sets: sets} = program;
  const unnamed = tables.filter((each) =>
    each.direct_counter && !counters.some(({table}) => table === each.name));
  return [
    ...[...counters, ...unnamed].map(({name}) => ({
      name, kind: 'Counters', read: cellReader(program, pathOf('counters', name),
        ['Packets', 'Bytes'], ({packets = 0, bytes = 0}) => [count(packets), count(bytes)]),
    })),
    ...meters.map(({name}) => ({name, kind: 'Meters', read: meterReader(program, name, false)})),
    ...tables.filter((table) => table.direct_meter).map(({name, meter}) => ({
      name: meter || `meter of ${name}`, kind: 'Meters', read: meterReader(program, name, true),
    })),
    ...registers.map(({name}) => ({
      name, kind: 'Registers', read: cellReader(program, pathOf('registers', name), ['Value'],
        ({value = ''}) => [code(value)]),
    })),
    ...tables.filter((table) => table.idles).map(({name}) =>
      ({name: `idle times of ${name}`, kind: 'Idle times', read: idleReader(program, name)})),
    ...sets.map(({name}) => ({name, kind: 'Value sets', read: valueSetReader(name)})),
    ...['multicast_groups', 'clone_sessions'].map((route) =>
      ({name: route.replace('_', ' '), kind: 'Replication', read: replicationReader(route)})),
  ];
}
