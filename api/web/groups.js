// The view of a profile: a group's slots, each member's share of them, and all members.

import {get} from './api.js';
import {
  bar, card, choose, code, count, counted, el, grid, hue, linkTo, note, picker, toolbar,
} from './dom.js';
import {pager} from './pager.js';
import {spellTarget} from './spelling.js';

/**
 * @typedef {import('./types.js').Row} Row
 * @typedef {import('./types.js').Scene} Scene
 * @typedef {{slots: number[], next_page?: string, size: number,
 *   members: (import('./types.js').GroupMember & Row & {slots: number})[]}} Slots
 */

const PAGE_ITEMS = 24;
const PAGE_SLOTS = 1024;

/** @type {(scene: Scene, path: string, group: string) => Promise<HTMLElement>} */
async function slotsCard({program, signal}, path, group) {
  const pages = pager('slots', async (page, index, loading) => {
    /** @type {Slots} */
    const answer = await get(`${path}/slots`, {group, limit: PAGE_SLOTS, page}, loading);
    const colours = new Map(answer.members.map(({id}, i) => [id, hue(i)]));
    const slots = answer.slots.map((id, i) => el('li',
      {class: colours.get(id) || '', title: `slot ${index * PAGE_SLOTS + i}`}, String(id)));
    const weights = answer.members.reduce((sum, {weight = 1}) => sum + weight, 0);
    const shares = answer.members.map((member, i) => {
      const {id, weight = 1, watch_port: port} = member;
      // A device with selectors of its own has no slots.
      const share = answer.size ? member.slots / answer.size : weight / weights;
      return [
        el('span', {class: `chip ${hue(i)}`}, String(id)), code(spellTarget(program, member)),
        String(weight), port === undefined ? '' : String(port), count(member.slots),
        el('span', {}, bar(share, hue(i)), `${(100 * share).toFixed(1)}%`),
      ];
    });
    pages.buttons.hidden = answer.size <= PAGE_SLOTS;
    return {next: answer.next_page, content: [
      note(`${counted(answer.size, 'slot')}, as they are while all watched ports are up.`),
      el('ol', {class: 'slots', 'aria-label': 'Slots'}, ...slots),
      grid(['Member', 'Action', 'Weight', 'Watch port', 'Slots', 'Share'], shares),
    ]};
  }, signal);
  await pages.restart();
  return card(`Group ${group}`, pages.body, pages.buttons);
}

/** @type {(scene: Scene, path: string) => Promise<HTMLElement>} */
async function membersCard({program, signal}, path) {
  const pages = pager('members', async (page, index, loading) => {
    /** @type {{members: (Row & {id: number})[], next_page?: string}} */
    const answer = await get(`${path}/members`, {limit: PAGE_ITEMS, page}, loading);
    const rows = answer.members.map((each) => [String(each.id), code(spellTarget(program, each))]);
    pages.buttons.hidden = !index && !answer.next_page;
    const content = rows.length ? grid(['Member', 'Action'], rows) : note('There are no members.');
    return {content: [content], next: answer.next_page};
  }, signal);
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
  }, signal);
  await pages.restart();
  const names = program.profiles.map(({name}) => name);
  const layout = profile.layout ? note(`Layout ${profile.layout}, ${profile.slots} slots`) : '';
  return [
    card('Groups',
      toolbar(picker('groups', 'profile', names, profile.name), layout, pages.buttons), pages.body),
    ...(group === null ? [] : [await slotsCard(scene, path, group)]),
    await membersCard(scene, path),
  ];
}
