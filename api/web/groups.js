// The view of a profile: a group's slots and shares, which follow its ports, and all members.

import {get} from './api.js';
import {
  bar, card, choose, code, count, counted, el, hue, linkTo, note, picker, toolbar,
} from './dom.js';
import {latestHealth} from './health.js';
import {listing} from './listing.js';
import {pager} from './pager.js';
import {spellTarget} from './spelling.js';

/**
 * @typedef {import('./types.js').Row} Row
 * @typedef {import('./types.js').Scene} Scene
 * @typedef {import('./types.js').GroupMember & Row &
 *   {slots: number, live_slots: number, live?: boolean}} Share
 * @typedef {{size: number, live_size: number, slots: number[], live_slots: number[],
 *   members: Share[], next_page?: string}} Slots
 */

const PAGE_ITEMS = 24;
const PAGE_SLOTS = 1024;
const POLL_MS = 500;

/** @type {(parts: number[]) => number[]} */
function fractionsOf(parts) {
  const whole = parts.reduce((sum, part) => sum + part, 0);
  return parts.map((part) => (whole ? part / whole : 0));
}

/** @type {(fraction: number) => string} */
const percent = (fraction) => `${(100 * fraction).toFixed(1)}%`;

/** @type {(member: Share) => import('./dom.js').Child} */
function stateOf({live, watch_port: port}) {
  if (live === undefined) return 'unknown';
  if (live) return 'live';
  return el('span', {class: 'down'}, port === undefined ? 'held back' : 'port down');
}

/** @type {(program: import('./types.js').Program, members: Share[], slotted: boolean) => Node} */
function sharesGrid(program, members, slotted) {
  const intended = fractionsOf(members.map(({slots, weight = 1}) => (slotted ? slots : weight)));
  const now = fractionsOf(members.map(({live_slots: slots, live, weight = 1}) =>
    (slotted ? slots : Number(live) * weight)));
  const known = members.every(({live}) => live !== undefined);
  const rows = members.map((member, i) => [
    el('span', {class: `chip ${hue(i)}`}, String(member.id)), code(spellTarget(program, member)),
    String(member.weight ?? 1), String(member.watch_port ?? ''), stateOf(member),
    ...(slotted ? [count(member.live_slots)] : []), percent(intended[i]),
    known ? el('span', {class: 'share'}, bar(now[i], hue(i)), percent(now[i])) : 'unknown',
  ]);
  const headings = ['Member', 'Action', 'Weight', 'Watch port', 'State'];
  return listing([...headings, ...(slotted ? ['Slots'] : []), 'Intended', 'Now'], rows);
}

/**
 * What the shares rest on, and what the daemon cannot know of them.
 * @type {(answer: Slots, slotted: boolean) => string}
 */
function explain({members, live_size: size}, slotted) {
  const health = latestHealth();
  const out = members.filter(({live}) => live === false).length;
  const sentences = [
    slotted ? `${counted(size, 'slot')} now.` : 'The device picks members itself, by weight.',
  ];
  if (!members.length) {
    sentences.push('The group has no members.');
  } else if (out === members.length) {
    sentences.push(slotted ? 'No member is live, so packets get the empty group\'s action.' :
      'No member is live, so the group\'s routes are held back too.');
  } else if (members.some(({live}) => live === undefined)) {
    sentences.push(health?.role === 'standby' ? 'A standby cannot see which are live.' :
      'It follows its own ports, and does not tell the daemon which are down.');
  }
  if (health && health.status !== 'ok') {
    sentences.push(`The daemon's health is ${health.status}, so the device may differ.`);
  }
  return sentences.join(' ');
}

/** @type {(scene: Scene, path: string, group: string, slotted: boolean) => Promise<HTMLElement>} */
async function slotsCard({program, signal}, path, group, slotted) {
  const pages = pager('slots', async (page, index, loading) => {
    /** @type {Slots} */
    const answer = await get(`${path}/slots`, {group, limit: PAGE_SLOTS, page}, loading);
    const colours = new Map(answer.members.map(({id}, i) => [id, hue(i)]));
    const slots = answer.live_slots.map((id, i) => el('li',
      {class: colours.get(id) || 'full', title: `slot ${index * PAGE_SLOTS + i}`},
      id ? String(id) : 'empty'));
    const more = answer.live_size > (index + 1) * PAGE_SLOTS;
    pages.buttons.hidden = !index && !more;
    return {next: more ? answer.next_page : undefined, content: [
      note(explain(answer, slotted)),
      ...(slotted ? [el('ol', {class: 'slots', 'aria-label': 'Slots'}, ...slots)] : []),
      sharesGrid(program, answer.members, slotted),
    ]};
  }, signal);
  await pages.restart();
  pages.follow(POLL_MS);
  return card(`Group ${group}`, pages.body, pages.buttons);
}

/** @type {(scene: Scene, path: string) => Promise<HTMLElement>} */
async function membersCard({program, signal}, path) {
  const pages = pager('members', async (page, index, loading) => {
    /** @type {{members: (Row & {id: number})[], next_page?: string}} */
    const answer = await get(`${path}/members`, {limit: PAGE_ITEMS, page}, loading);
    const rows = answer.members.map((each) => [String(each.id), code(spellTarget(program, each))]);
    pages.buttons.hidden = !index && !answer.next_page;
    const content =
      rows.length ? listing(['Member', 'Action'], rows) : note('There are no members.');
    return {content: [content], next: answer.next_page};
  }, signal, path);
  await pages.restart();
  return card('All members', pages.body, pages.buttons);
}

/** @param {Scene} scene */
export async function groupsView(scene) {
  const {program, query, signal} = scene;
  if (!program.profiles.length) return [card('Groups', note('The program has no profiles.'))];
  const profile = choose(program.profiles, query.get('profile'));
  const path = `/v1/profiles/${encodeURIComponent(profile.name)}`;
  let group = query.get('group');
  const pages = pager('groups', async (page, index, loading) => {
    /** @type {{groups: import('./types.js').Group[], next_page?: string}} */
    const answer = await get(`${path}/groups`, {limit: PAGE_ITEMS, page}, loading);
    if (group === null && answer.groups.length) group = String(answer.groups[0].id);
    const links = answer.groups.map(({id, members}) => el('a', {
      id: `group-${id}`, href: linkTo('groups', {profile: profile.name, group: String(id)}),
      'aria-current': String(String(id) === group),
    }, `Group ${id} · ${counted(members.length, 'member')}`));
    pages.buttons.hidden = !index && !answer.next_page;
    const list = el('nav', {'aria-label': 'Groups'}, ...links);
    return {content: [links.length ? list : note('There are no groups.')], next: answer.next_page};
  }, signal, path);
  await pages.restart();
  const names = program.profiles.map(({name}) => name);
  const layout = profile.layout ? note(`Layout ${profile.layout}, ${profile.slots} slots`) : '';
  return [
    card('Groups',
      toolbar(picker('groups', 'profile', names, profile.name), layout, pages.buttons), pages.body),
    ...(group === null ? [] : [await slotsCard(scene, path, group, Boolean(profile.layout))]),
    await membersCard(scene, path),
  ];
}
