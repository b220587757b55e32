// The view of what packets do: counters, meters, ports, and the notices for the controller.

import {get, isUnsupported} from './api.js';
import {wait} from './attempt.js';
import {listsOf, spellCount} from './cells.js';
import {card, choose, code, count, el, note, picker, toolbar} from './dom.js';
import {latestHealth, onHealth} from './health.js';
import {listing} from './listing.js';
import {pager} from './pager.js';
import {spellKey, spellValues} from './spelling.js';

/**
 * @typedef {import('./types.js').Notice} Notice
 * @typedef {import('./types.js').Program} Program
 * @typedef {import('./types.js').Scene} Scene
 */

const PAGE_CELLS = 50;
const KEPT_NOTICES = 50;
const SHOWN_IDLE_ENTRIES = 20;
const SHOWN_HEX_DIGITS = 256;
const NOTICE_POLL_MS = 500;
const CELL_POLL_MS = 1000;

/**
 * A card whose list is read again and again. It hides if the backend has no such thing.
 * @type {(id: string, title: string, read: import('./cells.js').Read, signal: AbortSignal,
 *   ...tools: HTMLElement[]) => HTMLElement}
 */
function liveCard(id, title, read, signal, ...tools) {
  const polling = new AbortController();
  signal.addEventListener('abort', () => polling.abort());
  const pages = pager(id, async (page, index, loading) => {
    const sheet = await read({limit: PAGE_CELLS, page}, loading).catch((error) => {
      if (!isUnsupported(error)) throw error;
      element.hidden = !tools.length;
      if (element.hidden) polling.abort();
      return {content: [note(error.message)], next: undefined};
    });
    pages.buttons.hidden = !index && !sheet.next;
    return sheet;
  }, polling.signal);
  const element = card(title, toolbar(...tools, pages.buttons), pages.body);
  pages.buttons.hidden = true;
  pages.restart();
  pages.follow(CELL_POLL_MS);
  return element;
}

/** @type {(scene: Scene) => HTMLElement} */
function cellsCard({program, query, signal}) {
  const lists = listsOf(program);
  const {name, kind, read} = choose(lists, query.get('name'));
  const names = picker('data-plane', 'name', lists.map((each) => each.name), name);
  const groups = new Map(lists.map((each) => [each.kind, el('optgroup', {label: each.kind})]));
  const select = /** @type {HTMLSelectElement} */ (names.querySelector('select'));
  [...select.options].forEach((option, i) => groups.get(lists[i].kind)?.append(option));
  select.append(...groups.values());
  select.value = name;
  return liveCard('cells', kind, read, signal, names);
}

/** @type {import('./cells.js').Read} */
async function readPorts(query, signal) {
  /** @type {{ports: import('./types.js').Port[], next_page?: string}} */
  const {ports, next_page: next} = await get('/v1/ports', query, signal);
  const rows = ports.map((each) => [
    String(each.port), each.interface || '',
    el('span', {class: each.up ? '' : 'down'},
      each.up ? 'up' : each.enabled ? 'no link' : 'turned off'),
    spellCount(each.received), spellCount(each.sent), count(each.dropped),
  ]);
  const headings = ['Port', 'Interface', 'State', 'Received', 'Sent', 'Dropped'];
  return {content: [rows.length ? listing(headings, rows) : note('None is attached.')], next};
}

/** @type {import('./cells.js').Read} */
async function readQueues(query, signal) {
  /** @type {{queues: Record<string, number>[], next_page?: string}} */
  const {queues, next_page: next} = await get('/v1/queues', query, signal);
  const rows = queues.map(({port, priority, depth, rate, waiting, dropped}) => [
    String(port), String(priority), `${count(waiting)} of ${count(depth)}`,
    rate ? `${count(rate)}/s` : 'no limit', count(dropped),
  ]);
  const headings = ['Port', 'Priority', 'Waiting', 'Rate', 'Dropped'];
  return {content: [rows.length ? listing(headings, rows) : note('No port is attached.')], next};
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
  /** @param {string} text */
  const say = (text) => status.textContent === text || status.replaceChildren(text);
  // A request to a frozen daemon does not fail.
  onHealth((answer) => answer || say('The daemon does not answer.'), signal);
  while (!signal.aborted) {
    let more = false;
    try {
      // The numbers start again when the daemon does, so the newest on show is asked for again.
      const last = kept[kept.length - 1];
      /** @type {{notices: Notice[], next_page?: string}} */
      const {notices, next_page: next} =
        await get('/v1/notices', {after: last ? last.sequence - 1 : 0}, signal);
      say(latestHealth()?.role === 'standby' ?
        'New ones go to the leader, and this daemon is a standby.' :
        'Live. The newest is at the top.');
      const continues = last && JSON.stringify(notices[0]) === JSON.stringify(last);
      more = next !== undefined || Boolean(last && !continues);
      if (notices.length > 1 || !continues) {
        kept = (continues ? [...kept, ...notices.slice(1)] : last ? [] : notices)
          .slice(-KEPT_NOTICES);
        const rows = kept.map((notice) => {
          const [kind, text] = spellNotice(program, notice);
          return [String(notice.sequence), kind, code(text)];
        });
        const headings = ['Number', 'Kind', 'Content'];
        place.replaceChildren(rows.length ? listing(headings, rows.reverse()) : '');
      }
    } catch (error) {
      if (isUnsupported(error)) {
        say('This backend sends the controller nothing.');
        return;
      }
      say(error instanceof Error ? error.message : String(error));
    }
    if (!more) await wait(NOTICE_POLL_MS);
  }
}

/** @param {Scene} scene */
export async function dataPlaneView(scene) {
  const cells = cellsCard(scene);
  const notices = el('div', {id: 'notices'});
  const status = el('p', {id: 'status', class: 'note', role: 'status'}, 'Connecting…');
  followNotices(scene, notices, status);
  return [
    cells, liveCard('ports', 'Ports', readPorts, scene.signal),
    liveCard('queues', 'Queues', readQueues, scene.signal),
    card('To the controller', status, notices),
  ];
}
