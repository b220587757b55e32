// The view of the program's tables and links, and of how full the device is.

import {deviceTables} from './api.js';
import {bar, card, code, count, el, grid, linkTo, note} from './dom.js';
import {drawGraph, gaugeColour} from './graph.js';
import {deviceName} from './spelling.js';

/**
 * @typedef {import('./types.js').DeviceTable} DeviceTable
 * @typedef {import('./types.js').Program} Program
 */

/** @type {(program: Program, device: DeviceTable[]) => import('./graph.js').Box[]} */
function boxesOf(program, device) {
  const byName = new Map(device.map((table) => [table.name, table]));
  const tables = program.tables.map((table) => {
    const {memory, used, size} =
      byName.get(deviceName(program, table)) || {memory: 'keyed', used: 0, size: table.size};
    const href = linkTo('entries', {table: table.name});
    return {id: `table ${table.name}`, title: table.alias, kind: memory, href, used, size};
  });
  const profiles = program.profiles.map((profile) => {
    const {used, size} =
      byName.get(`${profile.alias}_member_id_to_action`) || {used: 0, size: profile.size};
    const kind = profile.selector ? 'selector' : 'profile';
    const href = linkTo('groups', {profile: profile.name});
    return {id: `profile ${profile.name}`, title: profile.alias, kind, href, used, size};
  });
  return tables.concat(profiles);
}

/** @type {(program: Program) => import('./graph.js').Arrow[]} */
function arrowsOf(program) {
  const tables = new Map(program.tables.map((table) => [table.name, table]));
  const arrows = program.tables.filter((table) => table.profile).map((table) =>
    ({from: `table ${table.name}`, to: `profile ${table.profile}`, label: '', loose: false}));
  for (const link of program.links) {
    const source = tables.get(link.table);
    if (!source || !tables.has(link.to_table)) continue;
    // The parameters of a table with a profile are in its members.
    const from = link.param && source.profile ? `profile ${source.profile}` : `table ${link.table}`;
    const to = `table ${link.to_table}`;
    const label = link.param || link.field || 'hit index';
    const twin = arrows.find((arrow) => arrow.from === from && arrow.to === to);
    if (!twin) {
      arrows.push({from, to, label, loose: !link.enforced});
    } else {
      twin.loose = twin.loose && !link.enforced;
      if (!twin.label.split(', ').includes(label)) twin.label += `, ${label}`;
    }
  }
  return arrows;
}

/** @type {(table: DeviceTable) => import('./dom.js').Child[]} */
const deviceRow = ({name, memory, used, size}) => [
  memory === 'keyed' ? name : el('a', {href: linkTo('memory', {table: name})}, name),
  memory, count(used), count(size), bar(used / size, gaugeColour(used, size)),
];

/** @type {(link: import('./types.js').Link) => import('./dom.js').Child[]} */
const linkRow = (link) => [
  link.table, code(link.param ? `${link.action}(${link.param})` : link.field || 'hit index'),
  link.to_table, code(link.to_field), link.origin, link.enforced ? 'yes' : 'no',
];

/** @param {import('./types.js').Scene} scene */
export async function tablesView({program, signal}) {
  const device = await deviceTables(signal);
  const links = grid(['From', 'By', 'To', 'Key', 'Origin', 'Enforced'], program.links.map(linkRow));
  return [
    card('Tables',
      el('div', {class: 'scroll'}, drawGraph(boxesOf(program, device), arrowsOf(program))),
      note('An arrow leads from a value to where it is a key. A dashed link is not enforced.'),
      ...program.warnings.map((warning) => note(`Warning: ${warning}`))),
    card('On the device', grid(['Table', 'Memory', 'Rows', 'Size', 'Full'], device.map(deviceRow))),
    card('Links', program.links.length ? links : note('The program has no links.')),
  ];
}
