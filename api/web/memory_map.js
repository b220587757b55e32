// A map of an addressed memory, one cell for each address, with a plan's writes laid over it.
//
// It reads one window of addresses at a time, so the size of the memory does not matter.

import {get, getAll} from './api.js';
import {attempt, button, code, count, el, enable, form, hue, labelled, toolbar} from './dom.js';
import {memo} from './memo.js';
import {deviceName, spellRow} from './spelling.js';

/**
 * @typedef {import('./types.js').Row} Row
 * @typedef {import('./types.js').Write} Write
 * @typedef {import('./types.js').Reservation} Reservation
 */

const WINDOW = 1024;
const HUES = 8;

/** @type {(row: Row | null) => number | undefined} */
export const addressOf = (row) => (row ? row.address : undefined);

/** @type {(colour: string, text: string) => HTMLElement} */
const legendItem = (colour, text) => el('span', {}, el('i', {class: `cell ${colour}`}), text);

export class MemoryMap {
  /**
   * @param {import('./types.js').Scene} scene
   * @param {import('./types.js').DeviceTable} table
   * @param {Reservation[]} reservations Those of this table.
   */
  constructor(scene, table, reservations) {
    this.scene = scene;
    this.table = table;
    /** @type {Map<number, Reservation>} */
    this.reserved = new Map();
    this.setReservations(reservations);
    /**
     * The open moves, by the address that each holds for its row.
     * @type {Map<number, import('./types.js').Move>}
     */
    this.held = new Map();
    /**
     * The same for the moves that a dry run would ask for.
     * @type {Map<number, import('./types.js').Move>}
     */
    this.asked = new Map();
    /** @type {Promise<void> | null} */
    this.readingMoves = null;
    this.place = memo(`address in ${table.name}`, /** @type {number | null} */ (null));
    /** @type {Write[]} */
    this.writes = [];
    /**
     * The device's rows from the start of a window.
     * @type {Map<number, Promise<Row[]>>}
     */
    this.windows = new Map();
    /**
     * The rows on show, with the writes.
     * @type {Map<number, Row>}
     */
    this.rows = new Map();
    /**
     * Each kind of row keeps its colour while a plan is stepped through.
     * @type {string[]}
     */
    this.kinds = [];
    this.cursor = 0;
    this.first = 0;
    this.columns = table.size > 256 ? 64 : 32;

    this.cells = el('div', {
      id: 'map', class: `map columns${this.columns}`, tabindex: 0, role: 'listbox',
      'aria-label': `Addresses of ${table.name}`,
    });
    this.cells.addEventListener('keydown', (event) => this.press(event));
    this.cells.addEventListener('click', ({target}) => {
      const index = [...this.cells.children].findIndex((cell) => cell === target);
      if (index >= 0) this.moveTo(this.first + index);
    });
    this.range = el('span', {class: 'note'});
    this.legend = el('div', {class: 'legend'});
    this.detail = el('p', {id: 'cell', class: 'detail', role: 'status'});
    this.lower = button('lower', 'Lower', () => this.moveTo(this.first - WINDOW));
    this.higher = button('higher', 'Higher', () => this.moveTo(this.first + WINDOW));
    const address = el('input', {id: 'address', type: 'number', min: 0, max: table.size - 1});
    const controls = toolbar(
      form(() => this.moveTo(Number(address.value)), labelled('Go to address', address)),
      this.range, el('span', {class: 'pager'}, this.lower, this.higher));
    controls.hidden = table.size <= WINDOW;
    this.element = el('div', {}, controls, this.cells, this.legend, this.detail);
  }

  /**
   * They show from the next moveTo(). One that a dry run would make has the id 0.
   * @param {Reservation[]} reservations
   */
  setReservations(reservations) {
    this.reserved = new Map(reservations.flatMap(
      (held) => (held.addresses || []).map((address) => [address, held])));
  }

  /** @param {KeyboardEvent} event */
  press(event) {
    const step = new Map([
      ['ArrowLeft', -1], ['ArrowRight', 1], ['ArrowUp', -this.columns], ['ArrowDown', this.columns],
      ['PageUp', -WINDOW], ['PageDown', WINDOW], ['Home', -Infinity], ['End', Infinity],
    ]).get(event.key);
    if (step === undefined || event.altKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    this.moveTo(this.cursor + step);
  }

  /** @type {(first: number) => Promise<Row[]>} */
  read(first) {
    const path = `/v1/device/tables/${encodeURIComponent(this.table.name)}`;
    const rows = this.windows.get(first) ||
      get(path, {address: first, limit: WINDOW}, this.scene.signal).then((answer) => answer.rows);
    this.windows.set(first, rows);
    rows.catch(() => this.windows.delete(first));
    return rows;
  }

  async readMoves() {
    const {program, signal} = this.scene;
    const source = program.tables.find((each) => deviceName(program, each) === this.table.name);
    if (source?.hit_index !== 'negotiate') return;
    /** @type {import('./types.js').Move[]} */
    const moves = await getAll('/v1/moves', 'moves', signal, {open: 'true'});
    this.held =
      new Map(moves.filter(({table}) => table === source.name).map((move) => [move.to, move]));
  }

  /** Starts where the user left the map, or else at the first row. */
  async open() {
    await this.moveTo(this.place.get() ?? addressOf((await this.read(0))[0]) ?? 0);
  }

  /** @param {number} address */
  moveTo(address) {
    const cursor = Math.max(0, Math.min(address, this.table.size - 1));
    const first = cursor - cursor % WINDOW;
    this.cursor = cursor;
    this.place.set(cursor);
    return attempt(this.detail, async (signal) => {
      this.readingMoves = this.readingMoves || this.readMoves();
      this.readingMoves.catch(() => Object.assign(this, {readingMoves: null}));
      const [rows] = await Promise.all([this.read(first), this.readingMoves]);
      if (signal.aborted) return;
      this.first = first;
      this.rows = new Map(rows.map((row) => [row.address || 0, row]));
      this.draw();
    });
  }

  /**
   * What a cell's colour tells.
   * @param {Row} row
   */
  kindOf(row) {
    if (this.table.memory === 'tcam') {
      if (row.priority !== undefined) return `priority ${row.priority}`;
      const prefix = Object.values(row.match || {}).join(' ').match(/0x[0-9a-f]+(\/\d+)/);
      if (prefix) return `prefix ${prefix[1]}`;
    }
    return row.action || '';
  }

  /** Lays the writes over the rows, and returns the mark of each address that they touch. */
  applyWrites() {
    /** @type {Map<number, string>} */
    const marks = new Map();
    for (const {before, after} of this.writes) {
      const [from, to] = [addressOf(before), addressOf(after)];
      if (from !== undefined) {
        this.rows.delete(from);
        marks.set(from, 'cleared');
      }
      if (after && to !== undefined) {
        this.rows.set(to, after);
        marks.set(to, 'written');
      }
    }
    return marks;
  }

  /** @param {number} address */
  describe(address) {
    const {program} = this.scene;
    const row = this.rows.get(address);
    if (row) {
      const leaving = [...this.held.values()].find(({from}) => from === address);
      return spellRow(program, this.table.name, row) +
        (leaving ? `; move ${leaving.id} would take it to ${leaving.to}` : '');
    }
    const move = this.held.get(address) || this.asked.get(address);
    if (move) {
      const which = this.held.has(address) ? `move ${move.id}` : 'a new move';
      return `held for ${which}, from ${move.from}: ` +
        spellRow(program, this.table.name, move.entry);
    }
    const held = this.reserved.get(address);
    if (!held) return 'free';
    const name = held.id ? `reservation ${held.id}` : 'a new reservation';
    return `${name}: ${spellRow(program, this.table.name, held.entry)}`;
  }

  draw() {
    const marks = this.applyWrites();
    const end = Math.min(this.first + WINDOW, this.table.size);
    const cells = [];
    /** @type {Set<string>} */
    const shown = new Set();
    const colourOf = (/** @type {string} */ kind) => hue(this.kinds.indexOf(kind));
    for (let address = this.first; address < end; ++address) {
      const row = this.rows.get(address);
      let colour = this.reserved.has(address) ? 'reserved' : 'free';
      if (this.held.has(address) || this.asked.has(address)) colour = 'held';
      if (row) {
        const kind = this.kindOf(row);
        if (!this.kinds.includes(kind)) this.kinds.push(kind);
        shown.add(kind);
        colour = `used ${colourOf(kind)}`;
      }
      cells.push(el('div', {
        id: `address-${address}`, class: `cell ${colour} ${marks.get(address) || ''}`,
        role: 'option', title: address, 'aria-selected': String(address === this.cursor),
      }));
    }
    this.cells.replaceChildren(...cells);
    this.cells.setAttribute('aria-activedescendant', `address-${this.cursor}`);
    this.legend.replaceChildren(
      ...[...shown].slice(0, HUES).map((kind) => legendItem(colourOf(kind), kind)),
      ...(shown.size > HUES ? [`and ${shown.size - HUES} more, in the same colours`] : []),
      legendItem('reserved', 'reserved'), legendItem('free', 'free'));
    if (this.held.size || this.asked.size) {
      this.legend.append(legendItem('held', 'held for a move'));
    }
    if (marks.size) {
      this.legend.append(legendItem('hue0 written', 'written'), legendItem('cleared', 'cleared'));
    }
    this.range.textContent = `Addresses ${count(this.first)} to ${count(end - 1)}`;
    enable(this.lower, this.first > 0);
    enable(this.higher, end < this.table.size);
    this.detail.replaceChildren(
      el('b', {}, `Address ${this.cursor}`), ' ', code(this.describe(this.cursor)));
  }
}
