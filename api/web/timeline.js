// The view of the latest transactions, which follows new ones as they commit.
//
// The list is always an unbroken run of the daemon's own history. A revision's number does not
// tell which history it is of, since a restored daemon gives the same numbers again; its time does.

import {get, streamEvents} from './api.js';
import {attempt, wait} from './attempt.js';
import {button, card, el, toolbar} from './dom.js';
import {eventItem} from './event_item.js';
import {latestHealth, onHealth} from './health.js';
import {memo} from './memo.js';

/**
 * @typedef {import('./types.js').Event} Event
 * @typedef {import('./types.js').Health} Health
 */

const PAGE_EVENTS = 50;
const KEPT_EVENTS = 1000;
const LISTED_UPDATES = 20;
const RETRY_MS = 1000;
// Under heavy load the page redraws at this pace.
const REDRAW_MS = 100;

/** @type {(answer: Health) => string} */
const sourceOf = ({role, term}) => `${role} ${term}`;

class Timeline {
  /** @param {import('./types.js').Scene} scene */
  constructor({program, signal}) {
    this.program = program;
    this.signal = signal;
    /**
     * The events on show, oldest first.
     * @type {{revision: number, time: string, item: HTMLElement}[]}
     */
    this.shown = [];
    this.kept = KEPT_EVENTS;
    // The oldest revision that the daemon keeps.
    this.floor = 0;
    // The daemon is known to have had this revision a moment ago.
    this.due = 0;
    this.connected = false;
    this.trouble = 'Connecting…';
    this.connection = new AbortController();
    this.oldestShown = memo('oldest', Infinity);
    this.opened = memo('opened', /** @type {string[]} */ ([]));
    this.list = el('div', {id: 'events'});
    this.status = el('p', {id: 'status', class: 'note', role: 'status'});
    this.end = el('span', {id: 'end', class: 'note'});
    this.olderError = el('div');
    this.older = button('older', 'Older', () => attempt(this.olderError, (s) => this.extend(s)));
    this.drawStatus();
  }

  drawStatus() {
    const health = latestHealth();
    let text = 'Live. The newest is at the top.';
    if (!this.connected) text = this.trouble;
    else if (this.shown[this.shown.length - 1]?.revision < this.due) text = 'Catching up…';
    else if (health?.role === 'standby' && health.status !== 'ok') {
      text = `This standby may be behind: ${health.cause}`;
    }
    if (this.status.textContent !== text) this.status.textContent = text;
    const first = this.shown[0]?.revision;
    this.older.hidden = !(first > this.floor);
    this.end.textContent = first <= this.floor ? `The history starts at revision ${first}.` : '';
  }

  /** @param {Event} event */
  rowOf(event) {
    const {revision, time} = event;
    const item = eventItem(this.program, event, this.opened.get().includes(time));
    item.addEventListener('toggle', () => {
      const others = this.opened.get().filter((each) => each !== time);
      this.opened.set(item.open ? [...others, time].slice(-PAGE_EVENTS) : others);
    });
    return {revision, time, item};
  }

  /** @param {number} count */
  dropOldest(count) {
    for (const {item} of this.shown.splice(0, count)) item.remove();
  }

  /** @param {Event[]} events They follow the newest on show. */
  add(events) {
    const rows = events.slice(-this.kept).map((event) => this.rowOf(event));
    this.shown.push(...rows);
    this.list.prepend(...rows.map(({item}) => item).reverse());
    this.dropOldest(this.shown.length - this.kept);
    if (this.shown.length) this.oldestShown.set(this.shown[0].revision);
  }

  /** @param {AbortSignal} signal */
  async findFloor(signal) {
    const {events: [oldest]} = await get('/v1/events', {limit: 1, max_updates: 0}, signal);
    this.floor = oldest ? oldest.revision : Infinity;
  }

  /**
   * Adds a page of events before the oldest on show.
   * @param {AbortSignal} signal
   */
  async extend(signal) {
    const [first] = this.shown;
    await this.findFloor(signal);
    /** @type {Event[]} */
    const events = [];
    let after = Math.max(this.floor, first.revision - PAGE_EVENTS) - 1;
    while (after < first.revision) {
      const query = {after, limit: first.revision - after, max_updates: LISTED_UPDATES};
      const answer = await get('/v1/events', query, signal);
      if (!answer.events.length) return;
      events.push(...answer.events);
      after += answer.events.length;
    }
    if (this.shown[0] === first && events.pop()?.time === first.time) {
      const rows = events.map((event) => this.rowOf(event));
      this.shown.unshift(...rows);
      this.list.append(...rows.map(({item}) => item).reverse());
      this.kept += rows.length;
      this.oldestShown.set(this.shown[0].revision);
    }
    this.drawStatus();
  }

  /**
   * Streams events until the connection ends. The stream starts with the newest event on show, to
   * see whether the daemon still has it. Returns true if it has not, and the list was emptied.
   * @param {AbortSignal} signal
   */
  async connect(signal) {
    this.program = await get('/v1/program', {}, signal);
    const {revision} = this.program;
    this.due = revision;
    await this.findFloor(signal);
    const lowest = Math.max(Math.min(this.floor, revision + 1), revision - this.kept + 1);
    /** @type {{revision: number, time: string} | undefined} */
    let expected = this.shown[this.shown.length - 1];
    if (expected && (expected.revision > revision || expected.revision < lowest)) {
      this.dropOldest(Infinity);
      expected = undefined;
    }
    const wanted = Math.min(this.oldestShown.get(), revision - PAGE_EVENTS + 1);
    const after = (expected ? expected.revision : Math.max(lowest, wanted)) - 1;
    for await (const events of streamEvents({after, max_updates: LISTED_UPDATES}, signal)) {
      if (expected && !events.length) continue;
      if (expected && events.shift()?.time !== expected.time) {
        this.dropOldest(Infinity);
        return true;
      }
      expected = undefined;
      if (events.some((event) => event.program && event.revision > this.program.revision)) {
        this.program = await get('/v1/program', {}, signal);
      }
      if (signal.aborted) break;
      this.add(events);
      this.connected = this.shown.length > 0 || after >= revision;
      this.drawStatus();
      if (events.length) await wait(REDRAW_MS);
    }
    return false;
  }

  async follow() {
    this.signal.addEventListener('abort', () => this.connection.abort());
    // A stream from a daemon that is frozen or cut off stays open, and says nothing.
    let before = latestHealth();
    onHealth((answer) => {
      if (!answer || (before && sourceOf(before) !== sourceOf(answer))) this.connection.abort();
      else if (before) this.due = Math.min(before.revision, answer.revision);
      before = answer;
      this.drawStatus();
    }, this.signal);
    while (!this.signal.aborted) {
      this.connection = new AbortController();
      let atOnce = false;
      let cause = '';
      try {
        atOnce = await this.connect(this.connection.signal);
      } catch (error) {
        const {detail} = /** @type {{detail?: {message: string}}} */ (error);
        if (detail) cause = `${detail.message}. `;
      }
      this.connection.abort();
      this.connected = false;
      this.trouble = `${cause}Reconnecting…`;
      this.drawStatus();
      if (!atOnce) await wait(RETRY_MS);
    }
  }
}

/** @param {import('./types.js').Scene} scene */
export async function timelineView(scene) {
  const timeline = new Timeline(scene);
  timeline.follow();
  const {status, list, older, end, olderError} = timeline;
  return [card('Timeline', status, list, toolbar(older, end), olderError)];
}
