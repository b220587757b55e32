// The dry run of a new program: whether the intent fits it, and how its tables differ.

import {request} from './api.js';
import {attempt, card, code, count, el, form, grid, labelled, note, toolbar} from './dom.js';
import {bytesOf, filePicker} from './file_picker.js';
import {warningNotes} from './plan_report.js';

/**
 * @typedef {import('./types.js').Field} Field
 * @typedef {import('./types.js').Program} Program
 * @typedef {import('./types.js').Table} Table
 */

const FILES = [['p4info', 'P4Info'], ['pipeline', 'Pipeline'], ['target', 'Target file']];

/**
 * A file as a key of the request and its value.
 * @type {(key: string, file: File) => Promise<string[]>}
 */
async function fileKey(key, file) {
  const bytes = new Uint8Array(await bytesOf(file));
  const marks = new Map([['255,254', 'utf-16le'], ['254,255', 'utf-16be']]);
  try {
    const encoding = marks.get(bytes.slice(0, 2).join()) || 'utf-8';
    return [key, new TextDecoder(encoding, {fatal: true}).decode(bytes)];
  } catch (error) {
    if (key !== 'pipeline') throw new Error(`${file.name} is not text; save it as text in UTF-8.`);
    const digits = Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0'));
    return ['pipeline_hex', digits.join('')];
  }
}

/** @type {(fields: Field[]) => string} */
const spellFields = (fields) =>
  fields.map(({name, bits, kind}) => `${name}: ${kind ? `${kind} ` : ''}${bits}`).join(', ');

/**
 * What entries rest on, as phrases that two programs can be compared by.
 * @type {(table: Table | undefined) => string[]}
 */
const traitsOf = (table) => (!table ? [] : [
  `key (${spellFields(table.key)})`, `size ${count(table.size)}`,
  ...table.profile ? [`profile ${table.profile}`] : [],
  ...table.hit_index ? [`hit index ${table.hit_index}`] : [],
  ...table.actions.map(({alias, params}) => `${alias}(${spellFields(params)})`),
]);

/** @type {(running: Program, wanted: Program) => HTMLElement} */
function tableChanges(running, wanted) {
  const [before, after] =
    [running, wanted].map(({tables}) => new Map(tables.map((table) => [table.name, table])));
  const rows = [...new Set([...before.keys(), ...after.keys()])].flatMap((name) => {
    const [old, fresh] = [traitsOf(before.get(name)), traitsOf(after.get(name))];
    const lost = old.filter((trait) => !fresh.includes(trait)).join('; ');
    const gained = fresh.filter((trait) => !old.includes(trait)).join('; ');
    const [op, word] =
      !old.length ? ['insert', 'new'] : !fresh.length ? ['delete', 'gone'] : ['modify', 'changed'];
    const change = el('span', {class: `op ${op}`}, word);
    return lost || gained ? [[name, change, code(lost), code(gained)]] : [];
  });
  if (!rows.length) return note('Its tables have the same keys, actions and sizes.');
  return el('div', {id: 'table-changes', class: 'stacked'},
    grid(['Table', 'Change', 'Loses', 'Gains'], rows));
}

/** @param {{kind: string, name?: string, before: number, after: number}[]} kept */
function keptTable(kept) {
  const rows = kept.map(({kind, name = '', before, after}) => [
    `${kind.replace('_', ' ')} ${name}`, count(before),
    el('span', {class: after < before ? 'op delete' : ''}, count(after)),
  ]);
  const headings = ['Intent', 'Before', 'After'];
  return rows.length ? el('div', {id: 'kept', class: 'totals'}, grid(headings, rows)) : '';
}

/** @type {(running: Program, files: [string, File][], signal: AbortSignal) => Promise<Node[]>} */
async function tryProgram(running, files, signal) {
  if (!files.length) throw new Error('Choose the program\'s files.');
  const keys = await Promise.all(files.map(([key, file]) => fileKey(key, file)));
  const body = JSON.stringify(Object.fromEntries(keys));
  const answer = await request('PUT', '/v1/program', {dry_run: 'true'}, body, signal);
  return [
    card('The program would load',
      el('p', {id: 'summary'}, 'The intent fits it, and no check stops it.'),
      ...warningNotes(answer.warnings), keptTable(answer.kept)),
    card('Tables', tableChanges(running, answer)),
  ];
}

/** @type {(scene: import('./types.js').Scene, result: HTMLElement) => HTMLElement} */
export function programForm({program}, result) {
  const pickers = FILES.map(([key]) => filePicker(key));
  const run = () => {
    const files = pickers.flatMap((picker, i) => {
      const file = picker.file();
      return file ? [/** @type {[string, File]} */ ([FILES[i][0], file])] : [];
    });
    result.replaceChildren(note('Planning…'));
    attempt(result, (signal) => tryProgram(program, files, signal));
  };
  return form(run,
    el('div', {class: 'files'},
      ...pickers.map(({input, remove}, i) => toolbar(labelled(FILES[i][1], input), remove))),
    toolbar(el('button', {id: 'plan', class: 'primary'}, 'Plan'),
      note('Nothing is changed. A file that is left out is not taken from the running program.')));
}
