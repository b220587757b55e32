// Shows the view that the address names, as the user last left it.

import {get} from './api.js';
import {attempt, callOffAllBut, settled} from './attempt.js';
import {checksView} from './checks.js';
import {dataPlaneView} from './data_plane.js';
import {el} from './dom.js';
import {dryRunView} from './dry_run.js';
import {entriesView} from './entries.js';
import {groupsView} from './groups.js';
import {onHealth, watchHealth} from './health.js';
import {memo, noteTyped, restoreTyped} from './memo.js';
import {memoryView} from './memory.js';
import {tablesView} from './tables.js';
import {timelineView} from './timeline.js';
import {traceView} from './trace.js';

const VIEWS = [
  {id: 'tables', title: 'Tables', draw: tablesView},
  {id: 'entries', title: 'Entries', draw: entriesView},
  {id: 'groups', title: 'Groups', draw: groupsView},
  {id: 'memory', title: 'Memory', draw: memoryView},
  {id: 'timeline', title: 'Timeline', draw: timelineView},
  {id: 'dry-run', title: 'Dry run', draw: dryRunView},
  {id: 'trace', title: 'Trace', draw: traceView},
  {id: 'checks', title: 'Checks', draw: checksView},
  {id: 'data-plane', title: 'Data plane', draw: dataPlaneView},
];

const [main, nav, refresh] = ['view', 'views', 'refresh']
  .map((id) => /** @type {HTMLElement} */ (document.getElementById(id)));

/**
 * The view on show, and the revision that it was drawn from.
 * @type {{view: typeof VIEWS[0], revision: number} | null}
 */
let shown = null;
// While a view is drawn, the page scrolls without the user's doing.
let drawing = true;
/** @type {string | undefined} */
let role;

// How far the page is scrolled at its present address, and the view's height.
const scrollMemo = () => memo('scroll', /** @type {number[] | null} */ (null));

/**
 * The keyboard stays on the control that was in use, or else goes to the view's link.
 * @type {(content: import('./dom.js').Child[], link: Element) => void}
 */
function replaceView(content, link) {
  const focused = /** @type {HTMLInputElement | null} */ (document.activeElement);
  noteTyped();
  main.replaceChildren(...content);
  restoreTyped();
  if (!focused || focused.isConnected) return;
  const twin = /** @type {HTMLInputElement} */ (document.getElementById(focused.id) || link);
  twin.focus({preventScroll: true});
  if (typeof focused.selectionStart === 'number' && typeof twin.selectionStart === 'number') {
    twin.setSelectionRange(focused.selectionStart, focused.selectionEnd);
  }
}

/** @param {AbortSignal} signal It fires when the view is left or drawn again. */
async function draw(signal) {
  drawing = true;
  noteTyped();
  callOffAllBut(main);
  const [, id, query] = location.hash.match(/^#?([^?]*)\??(.*)$/) || [];
  const view = VIEWS.find((each) => each.id === id) || VIEWS[0];
  const link = nav.children[VIEWS.indexOf(view)];
  document.title = `${view.title} · Interlock`;
  for (const each of nav.children) {
    each.setAttribute('aria-current', each === link ? 'page' : 'false');
  }
  main.setAttribute('aria-busy', 'true');
  try {
    const program = await get('/v1/program', {}, signal);
    const content = await view.draw({program, query: new URLSearchParams(query), signal});
    if (signal.aborted) return;
    const [top, height] =
      scrollMemo().get() || (view === shown?.view ? [scrollY, main.offsetHeight] : [0, 0]);
    // The view keeps its height until its lists have come, so that it can be scrolled at once.
    main.style.minHeight = `${height}px`;
    replaceView(content, link);
    scrollTo(0, top);
    shown = {view, revision: program.revision};
    refresh.classList.remove('primary');
    drawing = false;
  } finally {
    if (!signal.aborted) main.setAttribute('aria-busy', 'false');
    settled().then(() => signal.aborted || main.style.removeProperty('min-height'));
  }
}

const show = () => attempt(main, draw);

nav.append(...VIEWS.map(({id, title}) => el('a', {href: `#${id}`}, title)));
refresh.addEventListener('click', show);
history.scrollRestoration = 'manual';
window.addEventListener('hashchange', show);
window.addEventListener('scroll', () => drawing || scrollMemo().set([scrollY, main.offsetHeight]));
onHealth((answer) => {
  // It may come back with another history, under the same revision.
  if (!answer && shown) shown.revision = NaN;
  if (!answer) return;
  // A view may have said what a standby cannot know.
  if (role === 'standby' && answer.role === 'leader' && shown?.view.draw !== timelineView) show();
  role = answer.role;
  if (!shown) return;
  const behind = answer.revision !== shown.revision && shown.view.draw !== timelineView;
  refresh.classList.toggle('primary', behind);
});
show();
watchHealth();
