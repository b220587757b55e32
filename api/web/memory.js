// The view of one addressed memory, with its reservations.

import {getAll} from './api.js';
import {card, choose, code, count, counted, grid, note, picker, toolbar} from './dom.js';
import {MemoryMap} from './memory_map.js';
import {deviceName, spellRow} from './spelling.js';

/**
 * @typedef {import('./types.js').Program} Program
 * @typedef {import('./types.js').Reservation} Reservation
 */

const LISTED_RESERVATIONS = 100;

/** @type {(signal: AbortSignal) => Promise<Reservation[]>} */
export const allReservations = (signal) => getAll('/v1/reservations', 'reservations', signal);

/** @type {(program: Program, all: Reservation[], memory: string) => Reservation[]} */
export function reservationsIn(program, all, memory) {
  const table = program.tables.find((each) => deviceName(program, each) === memory);
  return all.filter(({entry}) => table && entry.table === table.name);
}

/** @param {import('./types.js').Scene} scene */
export async function memoryView(scene) {
  const {program, query, signal} = scene;
  // The intent tells which tables have addresses, also where the device cannot be read.
  /** @type {import('./types.js').DeviceTable[]} */
  const all = await getAll('/v1/device/tables', 'tables', signal, {intended: 'true'});
  const memories = all.filter(({memory}) => memory !== 'keyed');
  if (!memories.length) {
    return [card('Memory', note('No table has addresses. The target file gives a table some with ',
      code('memory = "tcam"'), ', ', code('"hash"'), ' or ', code('"direct"'), '.'))];
  }
  const table = choose(memories, query.get('table'));
  const held = reservationsIn(program, await allReservations(signal), table.name);
  const map = new MemoryMap(scene, table, held);
  await map.open();
  const kind = table.order === 'overlap' ? 'tcam in the order of overlaps' : table.memory;
  const summary = `${kind} · ${count(table.used)} of ${count(table.size)} rows taken · ` +
    counted(held.length, 'reservation') +
    (map.held.size ? ` · ${count(map.held.size)} held for moves` : '');
  const names = memories.map(({name}) => name);
  const tables = picker('memory', 'table', names, table.name);
  const cards = [card('Memory', toolbar(tables, note(summary)), map.element)];
  if (held.length) {
    const rows = held.slice(0, LISTED_RESERVATIONS).map((each) => [
      String(each.id), code(spellRow(program, table.name, each.entry)),
      (each.addresses || ['none']).join(', '), each.expires || 'never',
    ]);
    const cut = rows.length < held.length;
    cards.push(card(cut ? `The first ${rows.length} reservations` : 'Reservations',
      grid(['Id', 'Entry', 'Addresses', 'Expires'], rows)));
  }
  return cards;
}
