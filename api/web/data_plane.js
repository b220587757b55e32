// The view of what packets do: counters, registers, and the notices for the controller.

import {get} from './api.js';
import {card, choose, code, count, el, grid, note, picker, toolbar} from './dom.js';
import {pager} from './pager.js';
import {spellKey, spellValues} from './spelling.js';

/**
 * @typedef {import('./types.js').Cell} Cell
 * @typedef {import('./types.js').Notice} Notice
 * @typedef {import('./types.js').Program} Program
 * @typedef {import('./types.js').Scene} Scene
 */

const PAGE_CELLS = 50;
const KEPT_NOTICES = 50;
const SHOWN_IDLE_ENTRIES = 20;
const SHOWN_HEX_DIGITS = 256;
const POLL_MS = 500;

/** @type {(cell: Cell) => string[]} */
const countsOf = ({packets = 0, bytes = 0}) => [count(packets), count(bytes)];

/** @type {(scene: Scene) => HTMLElement} */
function cellsCard({program, query, signal}) {
  const title = 'Counters and registers';
  const arrays = [
    ...program.counters.map(({name}) => ({name, kind: 'counters'})),
    ...program.registers.map(({name}) => ({name, kind: 'registers'})),
  ];
  if (!arrays.length) return card(title, note('The program has none.'));
  const {name, kind} = choose(arrays, query.get('name'));
  const pages = pager('cells', async (page, _index, loading) => {
    /** @type {{table?: string, entries?: Cell[], cells?: Cell[], next_page?: string}} */
    const {table, entries, cells = [], next_page: next} =
      await get(`/v1/${kind}/${encodeURIComponent(name)}`, {limit: PAGE_CELLS, page}, loading);
    if (entries) {
      const rows = entries.map((cell) => [code(spellKey(program, table, cell)), ...countsOf(cell)]);
      return {content: [grid(['Entry', 'Packets', 'Bytes'], rows)], next};
    }
    const counts = kind === 'counters';
    const rows = cells.map((cell) =>
      [String(cell.index), ...(counts ? countsOf(cell) : [code(cell.value || '')])]);
    return {content: [grid(['Index', ...(counts ? ['Packets', 'Bytes'] : ['Value'])], rows)], next};
  }, signal);
  pages.restart();
  const names = picker('data-plane', 'name', arrays.map((each) => each.name), name);
  return card(title, toolbar(names, pages.buttons), pages.body);
}

/** @type {(program: Program, notice: Notice) => [string, string]} */
function spellNotice(program, {packet, digest, idle, error = ''}) {
  if (packet) {
    const shown = packet.packet.slice(0, SHOWN_HEX_DIGITS).replace(/.{8}/g, '$& ');
    return ['Packet', shown + (packet.packet.length > SHOWN_HEX_DIGITS ? '…' : '')];
  }
  if (digest) return ['Digest', `${digest.name}(${spellValues([], digest.fields).join(', ')})`];
  if (!idle) return ['Error', error];
  const shown = idle.slice(0, SHOWN_IDLE_ENTRIES)
    .map((entry) => `${entry.table}: ${spellKey(program, entry.table, entry)}`);
  if (idle.length > shown.length) shown.push(`and ${count(idle.length - shown.length)} more`);
  return ['Idle', shown.join('; ')];
}

/** @type {(scene: Scene, place: HTMLElement, status: HTMLElement) => Promise<void>} */
async function followNotices({program, signal}, place, status) {
  /** @type {Notice[]} */
  let kept = [];
  while (!signal.aborted) {
    let more = false;
    try {
      const after = kept.length ? kept[kept.length - 1].sequence : 0;
      /** @type {{notices: Notice[], next_page?: string}} */
      const {notices, next_page: next} = await get('/v1/notices', {after}, signal);
      status.textContent = 'Live. The newest is at the top.';
      more = next !== undefined;
      if (notices.length) {
        // The numbers start again when the daemon does.
        kept = [...(notices[0].sequence > after ? kept : []), ...notices].slice(-KEPT_NOTICES);
        place.replaceChildren(grid(['Number', 'Kind', 'Content'], kept.map((notice) => {
          const [kind, text] = spellNotice(program, notice);
          return [String(notice.sequence), kind, code(text)];
        }).reverse()));
      }
    } catch (error) {
      status.textContent = error instanceof Error ? error.message : String(error);
    }
    if (!more) await new Promise((resolve) => setTimeout(resolve, POLL_MS));
  }
}

/** @param {Scene} scene */
export async function dataPlaneView(scene) {
  const cells = cellsCard(scene);
  const notices = el('div', {id: 'notices'});
  const status = el('p', {id: 'status', class: 'note', role: 'status'}, 'Connecting…');
  followNotices(scene, notices, status);
  return [cells, card('To the controller', status, notices)];
}
