// The view that plans a change of intent, or a new program, without making it.

import {request} from './api.js';
import {attempt, card, count, el, form, labelled, note, toolbar} from './dom.js';
import {bytesOf, filePicker} from './file_picker.js';
import {memo} from './memo.js';
import {programForm} from './new_program.js';
import {planReport} from './plan_report.js';

/**
 * @typedef {import('./types.js').FilePlan} FilePlan
 * @typedef {{merge: boolean, mode: string, tables: string[], maxDeletes: string}} Options
 */

const EXAMPLE = 'entries:\n  - {table: …, match: {…}, action: …, params: {…}}';
// What errors call the text that was pasted.
const PASTED = 'text';
const QUOTED_LETTERS = 200;

/**
 * The keys of a transaction, or null for any other text, which the daemon's readers will judge.
 * @type {(text: string) => Record<string, unknown> | null}
 */
function asTransaction(text) {
  if (!/^\s*\{/.test(text) || !text.includes('"updates"')) return null;
  try {
    const given = JSON.parse(text);
    return 'updates' in given ? given : null;
  } catch (error) {
    return null;
  }
}

/**
 * The text goes as it was typed, since JavaScript would round its 64-bit numbers. The daemon
 * refuses a repeated key, so no text can undo `dry_run`.
 * @param {string} text
 * @param {Record<string, unknown>} given
 * @param {Options} options
 * @param {AbortSignal} signal
 * @returns {Promise<FilePlan>}
 */
async function planTransaction(text, given, {mode, tables, maxDeletes}, signal) {
  if ('dry_run' in given && given.dry_run !== true) {
    throw new Error('This page only makes dry runs; leave "dry_run" out.');
  }
  if (tables.length || maxDeletes) {
    throw new Error('A transaction names each of its changes; empty "Only tables" and ' +
      '"Most deletes", which are for a state.');
  }
  if (mode && 'mode' in given && given.mode !== mode) {
    throw new Error('The transaction has a mode of its own; choose "as the file says".');
  }
  const added = Object.entries({dry_run: true, checks: true, mode})
    .filter(([key, value]) => value && !(key in given))
    .map(([key, value]) => `"${key}":${JSON.stringify(value)},`);
  const body = text.replace('{', `{${added.join('')}`);
  const answer = await request('POST', '/v1/transactions', {}, body, signal);
  return {answer, warnings: [], mode: String(given.mode || mode || 'hitless')};
}

/**
 * Makes an error tell of every bad item, each with the line that it names.
 * @type {(error: Error & {detail?: {errors?: {message: string}[]}}, name: string, text: string) =>
 *   never}
 */
function explain(error, name, text) {
  if (!error.detail) throw error;
  const lines = text.split(/\r\n?|\n/);
  error.message = (error.detail.errors || [error]).map(({message}) => {
    const place = message.startsWith(`${name}:`) && message.slice(name.length).match(/^:(\d+)/);
    const line = place && lines[Number(place[1]) - 1];
    return line ? `${message}\n    ${line.trim().slice(0, QUOTED_LETTERS)}` : message;
  }).join('\n');
  throw error;
}

/**
 * @type {(source: File | string, options: Options, signal: AbortSignal) => Promise<FilePlan>}
 */
async function plan(source, options, signal) {
  const pasted = typeof source === 'string';
  const file = pasted ? PASTED : source.name;
  // The daemon gets a file's own bytes, since they may be in any encoding.
  const body = pasted ? source : await bytesOf(source);
  const text = typeof body === 'string' ? body : new TextDecoder().decode(body);
  const given = asTransaction(text);
  const query = {
    file, merge: String(options.merge), mode: options.mode || undefined, table: options.tables,
    max_deletes: options.maxDeletes || undefined, checks: 'true',
  };
  const planned = given ? planTransaction(text, given, options, signal) :
    request('POST', '/v1/plan', query, body, signal);
  return planned.catch((error) => explain(error, file, text.includes('\0') ? '' : text));
}

/** @type {(id: string, choices: string[][]) => HTMLSelectElement} */
const choice = (id, choices) =>
  el('select', {id}, ...choices.map(([value, text]) => el('option', {value}, text)));

/** @param {import('./types.js').Program} program */
function optionControls(program) {
  const merge = choice('merge',
    [['', 'replaces all'], ['merge', 'is merged in']]);
  const mode = choice('mode',
    [['', 'as the file says'], ...['hitless', 'atomic', 'any'].map((word) => [word, word])]);
  const tables =
    el('input', {id: 'only', list: 'table-names', placeholder: 'all', spellcheck: 'false'});
  const names = el('datalist', {id: 'table-names'},
    ...program.tables.map(({alias}) => el('option', {value: alias})));
  const maxDeletes = el('input', {id: 'max-deletes', type: 'number', min: 0, placeholder: 'any'});
  return {
    element: toolbar(labelled('A state', merge), labelled('Mode', mode),
      labelled('Only tables', tables), names, labelled('Most deletes', maxDeletes)),
    read: () => ({
      merge: Boolean(merge.value), mode: mode.value, tables: tables.value.match(/[^\s,]+/g) || [],
      maxDeletes: maxDeletes.value,
    }),
  };
}

/** @type {(scene: import('./types.js').Scene, result: HTMLElement) => HTMLElement} */
function intentForm(scene, result) {
  const text = el('textarea', {id: 'change', rows: 5, spellcheck: 'false', placeholder: EXAMPLE});
  const box = labelled('A transaction in JSON, or any file that interlock apply reads', text);
  const chosen = note();
  const options = optionControls(scene.program);
  const picker = filePicker('file', (file) => {
    box.hidden = Boolean(file);
    chosen.hidden = !file;
    chosen.textContent = file ? `${file.name} has ${count(file.size)} bytes.` : '';
  });
  // A plan on show comes back with the view, as it is by then.
  const shown = memo('planned', false);
  const run = (/** @type {boolean} */ asked) => {
    const [source, wanted] = [picker.file() || text.value, options.read()];
    shown.set(true);
    return attempt(result, async (signal) => {
      if (!source) throw new Error('Paste a change, or choose a file.');
      if (asked) result.replaceChildren(note('Planning…'));
      return planReport({...scene, signal}, await plan(source, wanted, signal));
    }, element);
  };
  const submit = async () => {
    const focused = document.activeElement;
    await run(true);
    if (document.activeElement === focused) result.querySelector('input')?.focus();
  };
  const element = form(submit, options.element, box, chosen,
    toolbar(el('button', {id: 'plan', class: 'primary'}, 'Plan'),
      labelled('Or a file', picker.input), picker.remove, note('Nothing is changed.')));
  element.addEventListener('input', () => shown.set(false));
  if (shown.get() && (picker.file() || text.value)) run(false);
  return element;
}

/** @param {import('./types.js').Scene} scene */
export async function dryRunView(scene) {
  const ofProgram = scene.query.get('of') === 'program';
  const result = el('div', {id: 'result'});
  const kinds = el('nav', {'aria-label': 'What to try', class: 'kinds'},
    el('a', {href: '#dry-run', 'aria-current': String(!ofProgram)}, 'A change of intent'),
    el('a', {href: '#dry-run?of=program', 'aria-current': String(ofProgram)}, 'A new program'));
  return [card('Dry run', kinds, (ofProgram ? programForm : intentForm)(scene, result)), result];
}
