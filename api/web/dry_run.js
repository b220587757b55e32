// The view that plans a change without making it.

import {deviceTables, dryRun} from './api.js';
import {attempt, card, el, form, grid, labelled, note, toolbar} from './dom.js';
import {allReservations} from './memory.js';
import {stepper} from './stepper.js';

const EXAMPLE =
  '{"updates": [{"op": "insert", "entry": {"table": "…", "match": {…}, "action": "…"}}]}';

// It outlives the view, so a look at another loses nothing.
let draft = '';

/** @type {(scene: import('./types.js').Scene, text: string) => Promise<HTMLElement[]>} */
async function plan(scene, text) {
  const answer = await dryRun(text, scene.signal);
  if (!answer.plan) {
    const moves = (answer.moves || []).map(({table, from, to}) => [table, `${from}`, `${to}`]);
    return [card('It would first ask for these moves', grid(['Table', 'From', 'To'], moves))];
  }
  const warnings = (answer.warnings || []).map((warning) => note(`Warning: ${warning}`));
  if (!answer.plan.writes) return [card('Plan', note('It writes nothing.'), ...warnings)];
  const [device, reservations] =
    await Promise.all([deviceTables(scene.signal), allReservations(scene.signal)]);
  const steps = await stepper(scene, answer.plan, device, reservations);
  steps.append(...warnings);
  return [steps];
}

/** @param {import('./types.js').Scene} scene */
export async function dryRunView(scene) {
  const text = el('textarea',
    {id: 'change', rows: 3, required: true, spellcheck: 'false', placeholder: EXAMPLE}, draft);
  text.addEventListener('input', () => {
    draft = text.value;
  });
  const result = el('div', {id: 'result'});
  let runs = 0;
  const run = () => attempt(result, async () => {
    const mine = ++runs;
    const content = await plan(scene, text.value);
    if (mine !== runs) return;
    result.replaceChildren(...content);
    const slider = document.getElementById('step');
    if (slider) slider.focus();
  });
  return [
    card('Dry run', form(run, labelled('A transaction or a state document, in JSON', text),
      toolbar(el('button', {id: 'plan', class: 'primary'}, 'Plan'), note('Nothing is changed.')))),
    result,
  ];
}
