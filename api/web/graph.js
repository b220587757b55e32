// Draws boxes with a gauge each, and labelled arrows between them.

import {count, el, note, svg} from './dom.js';
import {HEAD_LENGTH, layOut} from './graph_layout.js';
import {withJunctions} from './junctions.js';
import {viewport} from './viewport.js';

/**
 * @typedef {{id: string, title: string, kind: string, href: string, fullness: string,
 *   fraction: number}} Box
 * @typedef {import('./junctions.js').Arrow} Arrow
 * @typedef {import('./junctions.js').Junction} Junction
 * @typedef {import('./graph_layout.js').Rectangle} Rectangle
 * @typedef {import('./graph_layout.js').Size} Size
 */

// The time that a layout takes grows faster than the number of arrows.
const MOST_ARROWS = 150;
const [BOX_WIDTH, BOX_HEIGHT, PADDING, LINE_HEIGHT] = [170, 70, 12, 16];
const [MOST_TEXT_WIDTH, MOST_LABEL_WIDTH, MOST_LABEL_LINES] = [300, 170, 3];
// These are the fonts of style.css.
const [NAME_FONT, TEXT_FONT] = ['600 14px system-ui, sans-serif', '12px system-ui, sans-serif'];

const ruler = /** @type {CanvasRenderingContext2D} */ (el('canvas').getContext('2d'));

/** @type {(text: string, font?: string) => number} */
function widthOf(text, font = TEXT_FONT) {
  ruler.font = font;
  return Math.ceil(ruler.measureText(text).width);
}

/**
 * A dotted name says most at its end, so a long text loses its start.
 * @type {(text: string, most: number, font?: string) => string}
 */
function shorten(text, most, font = TEXT_FONT) {
  let kept = text.slice(-100);
  if (kept === text && widthOf(text, font) <= most) return text;
  while (widthOf(`…${kept}`, font) > most) kept = kept.slice(1);
  return `…${kept}`;
}

/** @type {(labels: string[]) => string[]} */
function linesOf(labels) {
  const shown = labels.length > MOST_LABEL_LINES ? labels.slice(0, MOST_LABEL_LINES - 1) : labels;
  const lines = shown.map((label) => shorten(label, MOST_LABEL_WIDTH));
  return shown === labels ? lines : [...lines, `and ${labels.length - shown.length} more`];
}

/** @type {(fraction: number) => string} */
export const gaugeColour = (fraction) => (fraction >= 0.9 ? 'full' : 'hue0');

const nameOf = (/** @type {Box} */ box) => shorten(box.title, MOST_TEXT_WIDTH, NAME_FONT);

/** @type {(box: Box) => Size} */
const sizeOfBox = (box) => ({
  width: Math.max(BOX_WIDTH, 2 * PADDING + Math.max(widthOf(nameOf(box), NAME_FONT),
    widthOf(box.kind) + PADDING + widthOf(box.fullness))),
  height: BOX_HEIGHT,
});

/** @type {(arrow: {labels: string[]}) => Size} */
function sizeOfLabel({labels}) {
  const lines = linesOf(labels);
  const width = Math.max(0, ...lines.map((line) => widthOf(line)));
  return {width, height: lines.length && LINE_HEIGHT * lines.length + 4};
}

/** @type {(box: Box, place: Rectangle) => Element} */
function drawBox(box, {x, y, width, height}) {
  const {id, title, kind, href, fullness, fraction} = box;
  const [left, top] = [x - width / 2 + PADDING, y - BOX_HEIGHT / 2];
  const inner = width - 2 * PADDING;
  const gauge = {x: left, y: top + 52, height: 7, rx: 3.5};
  const filled = fraction && Math.max(4, inner * Math.min(1, fraction));
  return svg('a', {id, href, class: 'box'},
    svg('title', {}, `${title}, ${kind}, ${fullness}`),
    svg('rect', {x: x - width / 2, y: y - height / 2, width, height, rx: 9, class: 'frame'}),
    svg('text', {x: left, y: top + 23, class: 'name'}, nameOf(box)),
    svg('text', {x: left, y: top + 43}, kind),
    svg('text', {x: left + inner, y: top + 43, 'text-anchor': 'end'}, fullness),
    svg('rect', {...gauge, width: inner, class: 'track'}),
    svg('rect', {...gauge, width: filled, class: gaugeColour(fraction)}));
}

/** @type {(labels: string[], x: number, top: number) => Element[]} */
const drawLabels = (labels, x, top) => linesOf(labels).map((line, i) =>
  svg('text', {x, y: top + 12 + i * LINE_HEIGHT, 'text-anchor': 'middle'}, line));

/** @type {(arrow: Arrow, route: import('./graph_layout.js').Route) => Element} */
function drawArrow(arrow, {path, tip, label}) {
  const back = tip.x - HEAD_LENGTH;
  return svg('g', {class: arrow.loose ? 'arrow loose' : 'arrow'},
    svg('title', {}, arrow.labels.join(', ')),
    svg('path', {d: path}),
    svg('polygon', {points: `${tip.x},${tip.y} ${back},${tip.y - 4} ${back},${tip.y + 4}`}),
    ...drawLabels(arrow.labels, label.x, label.y - sizeOfLabel(arrow).height));
}

/** @type {(junction: Junction, place: Rectangle) => Element} */
const drawJunction = (junction, {x, y, width, height}) => svg('g', {},
  svg('title', {}, junction.labels.join(', ')),
  svg('rect', {x: x - width / 2, y: y - height / 2, width, height, rx: 14, class: 'junction'}),
  ...drawLabels(junction.labels, x, y + 2 - sizeOfLabel(junction).height / 2));

/**
 * While a box has the pointer or the keyboard, the arrows of other boxes fade.
 * @type {(place: Element, arrows: Arrow[], drawn: Element[]) => void}
 */
function highlightOnFocus(place, arrows, drawn) {
  const update = () => {
    const box = place.querySelector('.box:hover') || place.querySelector('.box:focus');
    arrows.forEach(({from, to, beyond = []}, i) => {
      const own = box !== null && [from, to, ...beyond].includes(box.id);
      drawn[i].classList.toggle('own', own);
      drawn[i].classList.toggle('faded', box !== null && !own);
    });
  };
  for (const type of ['pointerover', 'pointerout', 'focusin', 'focusout']) {
    place.addEventListener(type, update);
  }
}

/** @type {(boxes: Box[], junctions: Junction[], arrows: Arrow[]) => Promise<HTMLElement>} */
async function drawLinked(boxes, junctions, arrows) {
  const sizes = new Map(boxes.map((box) => [box.id, sizeOfBox(box)]));
  for (const junction of junctions) {
    const {width, height} = sizeOfLabel(junction);
    sizes.set(junction.id, {width: width + 2 * PADDING, height: height + PADDING});
  }
  const layout = await layOut(sizes,
    arrows.map((arrow) => ({from: arrow.from, to: arrow.to, ...sizeOfLabel(arrow)})));
  /** @type {(node: {id: string}) => Rectangle} */
  const placeOf = ({id}) => /** @type {Rectangle} */ (layout.boxes.get(id));
  // The Tab key goes down each column in turn.
  const ordered = [...boxes].sort((a, b) =>
    Math.round(placeOf(a).x - placeOf(b).x) || placeOf(a).y - placeOf(b).y);
  const drawn = arrows.map((arrow, i) => drawArrow(arrow, layout.routes[i]));
  const {top, width, height} = layout;
  const shown = viewport('linked', 'Linked tables',
    svg('svg', {width, height, viewBox: `0 ${top} ${width} ${height}`}, ...drawn,
      ...junctions.map((junction) => drawJunction(junction, placeOf(junction))),
      ...ordered.map((box) => drawBox(box, placeOf(box)))));
  highlightOnFocus(shown, arrows, drawn);
  return shown;
}

/** @type {(box: Box) => Element} */
function drawAlone(box) {
  const {width, height} = sizeOfBox(box);
  return svg('svg', {width: width + 2, height: height + 2},
    drawBox(box, {x: width / 2 + 1, y: height / 2 + 1, width, height}));
}

/**
 * Boxes without arrows fill rows below the rest.
 * @type {(boxes: Box[], links: Arrow[]) => Promise<HTMLElement>}
 */
export async function drawGraph(boxes, links) {
  const {junctions, arrows} = withJunctions(links);
  const drawable = arrows.length <= MOST_ARROWS;
  const linked = new Set(drawable ? arrows.flatMap(({from, to}) => [from, to]) : []);
  const graph = el('div', {id: 'graph'});
  if (linked.size) {
    graph.append(await drawLinked(boxes.filter(({id}) => linked.has(id)), junctions, arrows));
  }
  if (!drawable) {
    graph.append(note(`The graph would have ${count(arrows.length)} arrows, and at most ` +
      `${MOST_ARROWS} are drawn. The links are listed below.`));
  }
  const alone = el('div', {class: 'unlinked'});
  for (const box of boxes) if (!linked.has(box.id)) alone.append(drawAlone(box));
  graph.append(alone);
  return graph;
}
