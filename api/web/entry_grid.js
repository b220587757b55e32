// A page of a table's entries: what each matches and does, and what it has counted.

import {code, count, counted, el, linkTo, note} from './dom.js';
import {listing, wrappable} from './listing.js';
import {spellTarget, spellValue} from './spelling.js';

/**
 * @typedef {import('./dom.js').Child} Child
 * @typedef {import('./types.js').Field} Field
 * @typedef {import('./types.js').Program} Program
 * @typedef {import('./types.js').Row} Row
 * @typedef {import('./types.js').Table} Table
 * @typedef {{packets?: number, bytes?: number}} Count
 * @typedef {Count & {green?: Count, yellow?: Count, red?: Count}} Counts
 * @typedef {{slots: number, live?: boolean}} Share
 * @typedef {{entry: Row, counts?: Counts, shares?: Share[]}} Item
 * @typedef {[string, (item: Item) => Child]} Column
 */

// A wider key is shown in one column, which has only the fields that an entry matches on.
const MOST_KEY_COLUMNS = 3;
const SHOWN_LISTED_ACTIONS = 8;

/** @type {(text: string) => HTMLElement} */
const wrapped = (text) => code(...wrappable(text));

/** @type {(...lines: Child[]) => Child} */
const stack = (...lines) =>
  (lines.length ? el('div', {}, ...lines.map((line) => el('div', {}, line))) : '');

/**
 * A mask that keeps every bit and a range of one value are left out, as in a request.
 * @type {(field: Field, text: string | undefined) => string}
 */
function spellMatch(field, text) {
  if (text === undefined) return field.kind === 'lpm' ? spellValue(field, '0x0/0') : '*';
  if (field.type === 'string') return spellValue(field, text);
  const [value, operand] = text.split(/&&&|->/);
  const single = field.kind === 'range' ? operand === value :
    field.kind === 'ternary' && BigInt(operand) === 2n ** BigInt(field.bits) - 1n;
  const match = single ? value : text;
  if (field.bits !== 16 || !/eth(er)?_?type$/i.test(field.name)) return spellValue(field, match);
  return match.replace(/0x([0-9a-f]+)/g, (_, digits) => `0x${digits.padStart(4, '0')}`);
}

/** @type {(table: Table) => Column[]} */
function keyColumns({key, needs_priority: prioritised}) {
  const matchOf = (/** @type {Item} */ {entry}) => new Map(Object.entries(entry.match || {}));
  if (key.length <= (prioritised ? 1 : MOST_KEY_COLUMNS)) {
    return key.map((field) => [`${field.name} (${field.kind})`,
      (item) => wrapped(spellMatch(field, matchOf(item).get(field.name)))]);
  }
  return [['Match', (item) => {
    const match = matchOf(item);
    const fields = key.filter(({name}) => match.has(name)).flatMap((field) => [
      code(el('span', {class: 'aside'}, ...wrappable(`${field.name}=`)),
        ...wrappable(spellMatch(field, match.get(field.name)))), ' ']);
    return fields.length ? el('div', {class: 'match'}, ...fields.slice(0, -1)) : 'any packet';
  }]];
}

/** @type {(program: Program, item: Item) => Child} */
function actionList(program, {entry: {actions = []}, shares = []}) {
  if (!actions.length) return 'an empty list';
  const all = shares.reduce((sum, {slots}) => sum + slots, 0) || 1;
  const lines = actions.map((action, i) => {
    const {weight = 1, watch_port: port} = action;
    const {slots, live} = shares[i];
    const watch = port === undefined ? '' : ` watch_port=${String(port).replace(/^\$\$/, '$')}`;
    return el('div', {class: 'listed'},
      el('b', {}, `${(100 * slots / all).toFixed(1)}% `),
      el('span', {}, wrapped(spellTarget(program, action)),
        el('span', {class: 'aside'}, ` weight=${weight}${watch}`),
        live === false ? el('span', {class: 'down'}, watch ? ' port down' : ' held back') : ''));
  });
  const rest = lines.splice(SHOWN_LISTED_ACTIONS);
  const more = el('details', {}, el('summary', {}, `and ${count(rest.length)} more`), ...rest);
  const unknown = shares.some(({live}) => live === undefined) ?
    el('div', {class: 'aside'}, 'As intended; only the device knows which are live.') : '';
  return el('div', {}, ...lines, rest.length ? more : '', unknown);
}

/** @type {(program: Program, table: Table, item: Item) => Child} */
function actionCell(program, table, item) {
  const {entry} = item;
  if (entry.actions) return actionList(program, item);
  const target = spellTarget(program, entry) + (entry.learned ? ', learned' : '');
  if (entry.group === undefined) return wrapped(target);
  const href = linkTo('groups', {profile: table.profile || '', group: String(entry.group)});
  return code(el('a', {href}, target));
}

/** @type {(counts?: Count) => string} */
const spellCount = ({packets, bytes = 0} = {}) =>
  (packets === undefined ? '' : `${counted(packets, 'packet')}, ${counted(bytes, 'byte')}`);

/** @type {(item: Item) => string[]} */
function meterLines({entry: {meter}, counts = {}}) {
  const lines = ['no rates'];
  if (meter) {
    const [cir, pir] = [meter.cir + (meter.cir_billionths || 0) / 1e9,
      meter.pir + (meter.pir_billionths || 0) / 1e9];
    lines[0] = `committed ${count(cir)}/s, burst ${count(meter.cburst)}`;
    lines.push(meter.eburst ? `excess burst ${count(meter.eburst)}` :
      `peak ${count(pir)}/s, burst ${count(meter.pburst)}`);
  }
  const colours = Object.entries({green: counts.green, yellow: counts.yellow, red: counts.red})
    .flatMap(([name, each]) => (each ? [`${count(each.packets || 0)} ${name}`] : []));
  return meter && colours.length ? [...lines, colours.join(', ')] : lines;
}

/** @type {(program: Program, table: Table, items: Item[]) => HTMLElement} */
export function entryGrid(program, table, items) {
  const columns = keyColumns(table);
  if (table.needs_priority) columns.push(['Priority', ({entry}) => code(String(entry.priority))]);
  columns.push(['Action', (item) => actionCell(program, table, item)]);
  if (table.hit_index === 'follow') {
    columns.push(['Handle', ({entry}) => code(String(entry.handle ?? ''))]);
  }
  if (table.hit_index) {
    columns.push(['Hit index', ({entry}) => code((entry.hit_indexes || []).join(', '))]);
  }
  if (table.direct_meter) columns.push(['Meter', (item) => stack(...meterLines(item))]);
  if (items.some(({counts}) => counts?.packets !== undefined)) {
    columns.push(['Counter', ({counts}) => el('span', {},
      ...spellCount(counts).split(/(?<=,)( )/).map((text) =>
        (text === ' ' ? text : el('span', {class: 'part'}, text))))]);
  }
  return listing(columns.map(([heading]) => heading),
    items.map((item) => columns.map(([, cell]) => cell(item))));
}

/** @type {(program: Program, item: Item) => HTMLElement} */
export function defaultNote(program, item) {
  const facts = [...item.entry.meter ? meterLines(item) : [], spellCount(item.counts)];
  return note('Default: ', wrapped(spellTarget(program, item.entry)),
    ...facts.filter(Boolean).map((fact) => ` · ${fact}`));
}
