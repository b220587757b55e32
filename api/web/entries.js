// The view of one table's entries. The daemon searches and pages them.

import {get} from './api.js';
import {card, choose, count, el, labelled, linkTo, note, picker, toolbar} from './dom.js';
import {defaultNote, entryGrid} from './entry_grid.js';
import {pager} from './pager.js';

/**
 * @typedef {import('./entry_grid.js').Counts} Counts
 * @typedef {import('./types.js').Row} Row
 * @typedef {import('./types.js').Table} Table
 * @typedef {{entries: Row[], default: Row, next_page?: string, searched?: number,
 *   counts?: Counts[], default_counts?: Counts, shares?: import('./entry_grid.js').Share[][],
 *   uncounted?: string}} Answer
 */

const PAGE_ENTRIES = 50;
const TYPING_PAUSE_MS = 150;
const FOLLOW_MS = 2000;

/**
 * The intent can be read where the device cannot, so the entries then come without counts.
 * @type {(table: Table, query: import('./api.js').Query, signal: AbortSignal) => Promise<Answer>}
 */
async function readEntries(table, query, signal) {
  const path = `/v1/tables/${encodeURIComponent(table.name)}/entries`;
  const plain = {...query, shares: table.profile && 'true'};
  if (!table.direct_counter && !table.direct_meter) return get(path, plain, signal);
  try {
    return await get(path, {...plain, counts: 'true'}, signal);
  } catch (error) {
    if (signal.aborted || !(error instanceof Error)) throw error;
    return {...await get(path, plain, signal), uncounted: error.message};
  }
}

/**
 * The keys of a dependent table hold what stands for the entries of another.
 * @type {(program: import('./types.js').Program, table: Table) => HTMLElement[]}
 */
const indexNotes = (program, table) => program.links
  .filter((link) => link.hit_index && link.to_table === table.name).map((link) => {
    const source = choose(program.tables, link.table);
    const held = source.hit_index === 'follow' ? 'handle' : 'hit index';
    return note(`${link.to_field} holds a ${held} of `,
      el('a', {href: linkTo('entries', {table: source.name})}, source.alias), '.');
  });

/** @param {import('./types.js').Scene} scene */
export async function entriesView({program, query, signal}) {
  if (!program.tables.length) return [card('Entries', note('The program has no tables.'))];
  const table = choose(program.tables, query.get('table'));
  const search = el('input', {
    id: 'search', type: 'search', value: query.get('search') || '', maxlength: 256,
    placeholder: 'An address, an action, name=value…',
  });
  const status = el('p', {id: 'status', class: 'note', role: 'status'});

  const pages = pager('entries', async (start, index, loading) => {
    const words = search.value.trim() || undefined;
    /** @type {import('./entry_grid.js').Item[]} */
    const items = [];
    /** @type {Answer} */
    let answer = {entries: [], default: {}, next_page: start};
    let searched = 0;
    // One request searches only a part of a large table.
    do {
      const asked = {limit: PAGE_ENTRIES - items.length, page: answer.next_page, search: words};
      answer = await readEntries(table, asked, loading).catch((error) => {
        if (!loading.aborted) status.textContent = '';
        throw error;
      });
      const {entries, counts = [], shares = []} = answer;
      items.push(...entries.map((entry, i) => ({entry, counts: counts[i], shares: shares[i]})));
      searched += answer.searched || 0;
      if (words && answer.next_page && items.length < PAGE_ENTRIES) {
        status.textContent = `Searching… ${count(searched)} entries read`;
        pages.body.replaceChildren(entryGrid(program, table, items));
      }
    } while (answer.next_page && items.length < PAGE_ENTRIES);
    const first = index * PAGE_ENTRIES;
    status.textContent = items.length ?
      `${words ? 'Matches' : 'Entries'} ${count(first + 1)} to ${count(first + items.length)}` :
      `No ${index ? 'more ' : ''}${words ? 'matches' : 'entries'}`;
    return {next: answer.next_page, content: [
      entryGrid(program, table, items),
      defaultNote(program, {entry: answer.default, counts: answer.default_counts}),
      ...answer.uncounted ? [note(`The counts cannot be read: ${answer.uncounted}`)] : [],
    ]};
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
  // Counts and shares change with no new revision. A search may read the whole table, and new rows
  // would take the keyboard from the list and close what the user has opened.
  if (table.direct_counter || table.direct_meter || table.profile) {
    pages.follow(FOLLOW_MS, () => search.value.trim() !== '' ||
      pages.body.querySelector(':focus, details[open]') !== null);
  }
  const names = program.tables.map(({name}) => name);
  const tables = picker('entries', 'table', names, table.name);
  return [card('Entries', toolbar(tables, labelled('Search', search), pages.buttons), status,
    pages.body, ...indexNotes(program, table))];
}
