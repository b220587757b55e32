// The view of the program's tables and links, and of how full the device is.

import {deviceTables, get} from './api.js';
import {attempt} from './attempt.js';
import {bar, card, code, count, el, linkTo, note} from './dom.js';
import {drawGraph, gaugeColour} from './graph.js';
import {listing, wrappable} from './listing.js';
import {deviceName} from './spelling.js';

/**
 * @typedef {import('./dom.js').Child} Child
 * @typedef {import('./types.js').Link} Link
 * @typedef {import('./types.js').Program} Program
 * @typedef {import('./types.js').DeviceTable} DeviceTable
 * @typedef {{tables: DeviceTable[],
 *   profiles: {name: string, groups: number, max_groups: number}[]}} Device
 * @typedef {{used: number, size: number, unit?: string}} Room
 */

// How the names of a profile's device tables end, and what their rows are. Groups are counted
// apart, since not every group has a row.
const PROFILE_PARTS = [
  ['_member_id_to_action', 'members'], ['_group_to_member_id', 'slots'],
  ['_slot_to_member_id', 'slots'],
];

/** @type {(room: Room) => number} */
const fractionOf = ({used, size}) => (size ? used / size : 0);

/** @type {(room: Room | undefined) => {fullness: string, fraction: number}} */
function gaugeOf(room) {
  if (!room) return {fullness: 'no rows of its own', fraction: 0};
  const fullness = `${count(room.used)} of ${count(room.size)}${room.unit ? ` ${room.unit}` : ''}`;
  return {fullness, fraction: fractionOf(room)};
}

/**
 * The room that the intent takes. Unlike the device's rows, that includes what is reserved, and the
 * slots of members whose ports are down.
 * @type {(signal: AbortSignal) => Promise<Device>}
 */
async function readRoom(signal) {
  const query = {intended: 'true', limit: 10000};
  const device = await get('/v1/device/tables', query, signal);
  for (let page = device.next_page; page;) {
    const more = await get('/v1/device/tables', {...query, page}, signal);
    device.tables = device.tables.concat(more.tables);
    page = more.next_page;
  }
  return device;
}

/** @type {(program: Program, device: Device) => import('./graph.js').Box[]} */
function boxesOf(program, device) {
  const byName = new Map(device.tables.map((table) => [table.name, table]));
  const tables = program.tables.map((table) => {
    const rows = byName.get(deviceName(program, table));
    return {
      id: `table ${table.name}`, title: table.alias, kind: rows ? rows.memory : 'table',
      href: linkTo('entries', {table: table.name}), ...gaugeOf(rows),
    };
  });
  const profiles = program.profiles.map((profile) => {
    /** @type {Room[]} */
    const rooms = PROFILE_PARTS.flatMap(([ending, unit]) => {
      const rows = byName.get(profile.alias + ending);
      return rows ? [{...rows, unit}] : [];
    });
    const held = device.profiles.find(({name}) => name === profile.name);
    if (held) rooms.push({used: held.groups, size: held.max_groups, unit: 'groups'});
    const [fullest] = rooms.sort((a, b) => fractionOf(b) - fractionOf(a));
    return {
      id: `profile ${profile.name}`, title: profile.alias,
      kind: profile.selector ? 'selector' : 'profile',
      href: linkTo('groups', {profile: profile.name}), ...gaugeOf(fullest),
    };
  });
  return tables.concat(profiles);
}

/**
 * One arrow stands for all the links between two boxes.
 * @type {(program: Program) => import('./graph.js').Arrow[]}
 */
function arrowsOf(program) {
  const tables = new Map(program.tables.map((table) => [table.name, table]));
  /** @type {Map<string, import('./graph.js').Arrow>} */
  const arrows = new Map();
  /** @type {(from: string, to: string, label: string, enforced: boolean) => void} */
  const add = (from, to, label, enforced) => {
    const key = JSON.stringify([from, to]);
    const arrow = arrows.get(key) || {from, to, labels: /** @type {string[]} */ ([]), loose: true};
    if (label && !arrow.labels.includes(label)) arrow.labels.push(label);
    arrows.set(key, {...arrow, loose: arrow.loose && !enforced});
  };
  for (const {name, profile} of program.tables) {
    if (profile) add(`table ${name}`, `profile ${profile}`, '', true);
  }
  for (const link of program.links) {
    const source = tables.get(link.table);
    if (!source || !tables.has(link.to_table)) continue;
    // The parameters of a table with a profile are in its members.
    const from = link.param && source.profile ? `profile ${source.profile}` : `table ${link.table}`;
    add(from, `table ${link.to_table}`, link.param || link.field || 'hit index', link.enforced);
  }
  return [...arrows.values()];
}

/** @type {(table: DeviceTable, rows: number | undefined) => Child[]} */
function deviceRow(table, rows) {
  const {name, memory} = table;
  const {fullness, fraction} = gaugeOf(table);
  const href = memory !== 'keyed' && linkTo('memory', {table: name});
  return [
    el(href ? 'a' : 'span', {href}, ...wrappable(name)), memory,
    rows === undefined ? 'unknown' : count(rows), fullness, bar(fraction, gaugeColour(fraction)),
  ];
}

/**
 * The rest of the view does without the device, which may be away.
 * @type {(room: Device) => Promise<HTMLElement>}
 */
async function deviceCard(room) {
  const [list, trouble] = [el('div', {id: 'device'}), el('div')];
  const show = (/** @type {DeviceTable[] | undefined} */ read) => {
    const rows = new Map(read?.map(({name, used}) => [name, used]));
    list.replaceChildren(listing(['Table', 'Memory', 'Rows', 'Taken', 'Full'],
      room.tables.map((table) => deviceRow(table, read && (rows.get(table.name) || 0)))));
  };
  show(undefined);
  await attempt(trouble, async (signal) => {
    show(await deviceTables(signal));
    return [];
  });
  return card('On the device', trouble, list, note('Rows are those that the device has now. ' +
    'Reservations and the slots of members whose ports are down take room too.'));
}

/**
 * Links that differ only in their action share a row.
 * @type {(program: Program) => Child[][]}
 */
function linkRows(program) {
  const aliases = new Map(program.tables.map(({name, alias}) => [name, alias]));
  const actions = new Map(
    program.tables.flatMap((table) => table.actions).map(({name, alias}) => [name, alias]));
  /** @type {Map<string, {link: Link, by: string[]}>} */
  const merged = new Map();
  for (const link of program.links) {
    const key = JSON.stringify({...link, action: undefined});
    const row = merged.get(key) || {link, by: /** @type {string[]} */ ([])};
    if (link.action) row.by.push(actions.get(link.action) || link.action);
    merged.set(key, row);
  }
  /** @type {(name: string) => HTMLElement} */
  const table = (name) => el(aliases.has(name) ? 'a' : 'span',
    {href: aliases.has(name) && linkTo('entries', {table: name}), title: name},
    ...wrappable(aliases.get(name) || name));
  return [...merged.values()].map(({link, by}) => [
    table(link.table),
    el('span', {}, code(...wrappable(link.param || link.field || 'hit index')),
      by.length ? el('span', {class: 'aside'}, ...wrappable(` of ${by.join(', ')}`)) : ''),
    table(link.to_table), code(...wrappable(link.to_field)),
    link.origin + (link.enforced ? '' : ', not enforced'),
  ]);
}

/** @param {import('./types.js').Scene} scene */
export async function tablesView({program, signal}) {
  const device = await readRoom(signal);
  const links = listing(['From', 'By', 'To', 'Key', 'Origin'], linkRows(program));
  links.id = 'links';
  return [
    card('Tables', await drawGraph(boxesOf(program, device), arrowsOf(program)),
      note('An arrow leads from a value to where it is a key. A dashed link is not enforced. ' +
        'A profile shows the fullest of its members, groups and slots.'),
      ...program.warnings.map((warning) => note(`Warning: ${warning}`))),
    await deviceCard(device),
    card('Links', program.links.length ? links : note('The program has no links.')),
  ];
}
