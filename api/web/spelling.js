// Rows as people write them. It spells values as the daemon's search reads them.

/**
 * @typedef {import('./types.js').Field} Field
 * @typedef {import('./types.js').Program} Program
 * @typedef {import('./types.js').Row} Row
 * @typedef {import('./types.js').Table} Table
 */

/** @type {(digits: string, size: number, length: number) => string[]} */
const parts = (digits, size, length) =>
  digits.padStart(size * length, '0').match(new RegExp(`.{${size}}`, 'g')) || [];

/** @type {(field: Field | undefined, hex: string) => string} */
function spellNumber(field, hex) {
  const digits = hex.slice(2);
  const format = field ? `${field.format}/${Math.ceil(field.bits / 8)}` : '';
  if (format === 'ipv4/4') return parts(digits, 2, 4).map((part) => parseInt(part, 16)).join('.');
  if (format === 'mac/6') return parts(digits, 2, 6).join(':');
  if (format === 'ipv6/16') {
    return new URL(`http://[${parts(digits, 4, 8).join(':')}]`).hostname.slice(1, -1);
  }
  return digits.length <= 4 ? String(parseInt(digits, 16)) : hex;
}

/**
 * A value or a match.
 * @type {(field: Field | undefined, text: string) => string}
 */
export function spellValue(field, text) {
  if (field && field.type === 'string') return `"${text.replace(/^\$\$/, '$')}"`;
  return text.replace(/0x[0-9a-f]+/g, (hex) => spellNumber(field, hex));
}

/** @type {(fields: Field[], values?: import('./types.js').Values) => string[]} */
export const spellValues = (fields, values = {}) => Object.entries(values).map(([name, value]) => {
  const field = fields.find((each) => each.name === name);
  return `${name}=${[value].flat().map((each) => spellValue(field, each)).join('|')}`;
});

/**
 * The alias of a table or profile. Any other name stays as it is.
 * @type {(program: Program, name: string) => string}
 */
export function shortName({tables, profiles}, name) {
  const named = (/** @type {{name: string}} */ each) => each.name === name;
  return (tables.find(named) || profiles.find(named))?.alias || name;
}

/**
 * The name of the device table that holds a table's entries.
 * @type {(program: Program, table: Table) => string}
 */
export function deviceName(program, table) {
  const profile = program.profiles.find((each) => each.name === table.profile);
  if (!profile) return table.name;
  return table.alias + (profile.selector ? '_key_to_group_or_member_id' : '_key_to_member_id');
}

/** @type {(program: Program, name: string | undefined, row: Row) => string} */
export function spellKey(program, name, row) {
  if (row.default) return 'default';
  const table = program.tables.find(
    (each) => each.name === name || deviceName(program, each) === name);
  const key = spellValues(table ? table.key : [], row.match).join(', ') || 'any key';
  return row.priority === undefined ? key : `${key}, priority ${row.priority}`;
}

/**
 * What a row does.
 * @type {(program: Program, row: Row) => string}
 */
export function spellTarget(program, row) {
  if (row.actions) {
    return row.actions.map((each) => `${each.weight} × ${spellTarget(program, each)}` +
      (each.watch_port === undefined ? '' : ` watch_port=${each.watch_port}`)).join(', ');
  }
  if (row.action === undefined) {
    if (row.group !== undefined) return `group=${row.group}`;
    return row.member === undefined ? 'no action yet' : `member=${row.member}`;
  }
  const action = program.tables.flatMap((table) => table.actions)
    .find((each) => each.name === row.action);
  const fields = action ? action.params.concat(action.registers || []) : [];
  const values = spellValues(fields, {...row.params, ...row.registers});
  return `${action ? action.alias : row.action}(${values.join(', ')})`;
}

/** @type {(program: Program, table: string | undefined, row: Row) => string} */
export const spellRow = (program, table, row) =>
  `${spellKey(program, table, row)} → ${spellTarget(program, row)}`;
