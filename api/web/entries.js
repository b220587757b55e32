// The view of one table's entries. The daemon searches and pages them.

import {get} from './api.js';
import {
  card, choose, code, count, el, grid, labelled, linkTo, note, picker, toolbar,
} from './dom.js';
import {pager} from './pager.js';
import {spellTarget, spellValue} from './spelling.js';

/**
 * @typedef {import('./types.js').Row} Row
 * @typedef {import('./types.js').Table} Table
 */

const PAGE_ENTRIES = 50;
const TYPING_PAUSE_MS = 150;

/** @type {(program: import('./types.js').Program, table: Table, entries: Row[]) => HTMLElement} */
function entryGrid(program, table, entries) {
  const headings = table.key.map((field) => `${field.name} (${field.kind})`);
  if (table.needs_priority) headings.push('Priority');
  if (table.hit_index) headings.push('Hit index');
  return grid([...headings, 'Action'], entries.map((entry) => {
    const match = new Map(Object.entries(entry.match || {}));
    const cells = table.key.map((field) => {
      const value = match.get(field.name);
      return code(value === undefined ? '*' : spellValue(field, value));
    });
    if (table.needs_priority) cells.push(code(String(entry.priority)));
    if (table.hit_index) cells.push(code((entry.hit_indexes || []).join(', ')));
    const target = spellTarget(program, entry) + (entry.learned ? ', learned' : '');
    if (entry.group === undefined) return [...cells, code(target)];
    const href = linkTo('groups', {profile: table.profile || '', group: String(entry.group)});
    return [...cells, code(el('a', {href}, target))];
  }));
}

/** @param {import('./types.js').Scene} scene */
export async function entriesView({program, query, signal}) {
  if (!program.tables.length) return [card('Entries', note('The program has no tables.'))];
  const table = choose(program.tables, query.get('table'));
  const path = `/v1/tables/${encodeURIComponent(table.name)}/entries`;
  const search = el('input', {
    id: 'search', type: 'search', value: query.get('search') || '', maxlength: 256,
    placeholder: 'An address, an action, name=value…',
  });
  const status = el('p', {id: 'status', class: 'note', role: 'status'});

  const pages = pager('entries', async (start, index, loading) => {
    const words = search.value.trim() || undefined;
    /** @type {Row[]} */
    const entries = [];
    let answer = {entries, default: {}, next_page: start, searched: 0};
    let searched = 0;
    // One request searches only a part of a large table.
    do {
      const limit = PAGE_ENTRIES - entries.length;
      answer = await get(path, {limit, page: answer.next_page, search: words}, loading);
      entries.push(...answer.entries);
      searched += answer.searched;
      if (words) status.textContent = `Searching… ${count(searched)} entries read`;
      if (words && answer.entries.length) {
        pages.body.replaceChildren(entryGrid(program, table, entries));
      }
    } while (answer.next_page && entries.length < PAGE_ENTRIES);
    const first = index * PAGE_ENTRIES;
    status.textContent = entries.length ?
      `${words ? 'Matches' : 'Entries'} ${count(first + 1)} to ${count(first + entries.length)}` :
      `No ${index ? 'more ' : ''}${words ? 'matches' : 'entries'}`;
    const fallback = note('Default: ', code(spellTarget(program, answer.default)));
    return {content: [entryGrid(program, table, entries), fallback], next: answer.next_page};
  }, signal);

  let pause = 0;
  signal.addEventListener('abort', () => clearTimeout(pause));
  search.addEventListener('input', () => {
    clearTimeout(pause);
    pause = setTimeout(() => {
      history.replaceState(null, '', linkTo('entries', {table: table.name, search: search.value}));
      pages.restart();
    }, TYPING_PAUSE_MS);
  });
  pages.restart();
  const names = program.tables.map(({name}) => name);
  const tables = picker('entries', 'table', names, table.name);
  return [
    card('Entries', toolbar(tables, labelled('Search', search), pages.buttons), status, pages.body),
  ];
}
