// Shows the view that the address names, and the daemon's health.

import {get} from './api.js';
import {dataPlaneView} from './data_plane.js';
import {attempt, el} from './dom.js';
import {dryRunView} from './dry_run.js';
import {entriesView} from './entries.js';
import {groupsView} from './groups.js';
import {memoryView} from './memory.js';
import {tablesView} from './tables.js';
import {timelineView} from './timeline.js';
import {traceView} from './trace.js';

const HEALTH_POLL_MS = 2000;

const VIEWS = [
  {id: 'tables', title: 'Tables', draw: tablesView},
  {id: 'entries', title: 'Entries', draw: entriesView},
  {id: 'groups', title: 'Groups', draw: groupsView},
  {id: 'memory', title: 'Memory', draw: memoryView},
  {id: 'timeline', title: 'Timeline', draw: timelineView},
  {id: 'dry-run', title: 'Dry run', draw: dryRunView},
  {id: 'trace', title: 'Trace', draw: traceView},
  {id: 'data-plane', title: 'Data plane', draw: dataPlaneView},
];

const [main, nav, health, role, refresh] = ['view', 'views', 'health', 'role', 'refresh']
  .map((id) => /** @type {HTMLElement} */ (document.getElementById(id)));

let leaving = new AbortController();
let shownRevision = Infinity;

async function show() {
  leaving.abort();
  leaving = new AbortController();
  const {signal} = leaving;
  const [id, query] = location.hash.slice(1).split('?');
  const view = VIEWS.find((each) => each.id === id) || VIEWS[0];
  document.title = `${view.title} · Interlock`;
  VIEWS.forEach((each, i) =>
    nav.children[i].setAttribute('aria-current', each === view ? 'page' : 'false'));
  main.setAttribute('aria-busy', 'true');
  await attempt(main, async () => {
    const program = await get('/v1/program', {}, signal);
    const content = await view.draw({program, query: new URLSearchParams(query), signal});
    if (signal.aborted) return;
    const focused = document.activeElement;
    main.replaceChildren(...content);
    shownRevision = view.draw === timelineView ? Infinity : program.revision;
    refresh.classList.remove('primary');
    // The keyboard stays on the control that was in use, or else on the view's link.
    if (focused && !focused.isConnected) {
      const link = /** @type {HTMLElement} */ (nav.children[VIEWS.indexOf(view)]);
      (document.getElementById(focused.id) || link).focus();
    }
  });
  if (!signal.aborted) main.setAttribute('aria-busy', 'false');
}

/**
 * The link opens the same view at the leader. Only a web address becomes one.
 * @type {(answer: import('./types.js').Health) => import('./dom.js').Child[]}
 */
function spellRole({role: word, cluster, leader}) {
  if (word !== 'standby') return word ? [`${word} of ${cluster}`] : [];
  if (!leader) return [`standby of ${cluster} · no leader`];
  const link = /^https?:\/\//.test(leader) && el('a', {href: `${leader}/${location.hash}`}, leader);
  return [`standby of ${cluster} · leader `, link || leader];
}

/** @param {import('./types.js').Health} answer */
function showRole(answer) {
  const shown = el('span', {}, ...spellRole(answer));
  role.hidden = !answer.role;
  // A new link would take the keyboard's focus from the old one.
  if (!shown.isEqualNode(role.firstChild)) role.replaceChildren(shown);
}

async function watchHealth() {
  try {
    /** @type {import('./types.js').Health} */
    const answer = await get('/v1/health', {});
    const {status, revision, cause} = answer;
    showRole(answer);
    health.textContent = `${status}${cause ? `: ${cause}` : ''} · revision ${revision}`;
    health.className = status === 'ok' ? 'good' : 'bad';
    refresh.classList.toggle('primary', revision > shownRevision);
  } catch (error) {
    health.textContent = 'no answer';
    health.className = 'bad';
    role.hidden = true;
  }
  setTimeout(watchHealth, HEALTH_POLL_MS);
}

nav.append(...VIEWS.map(({id, title}) => el('a', {href: `#${id}`}, title)));
refresh.addEventListener('click', show);
window.addEventListener('hashchange', show);
show();
watchHealth();
