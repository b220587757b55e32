// Draws boxes with a gauge each, and arrows between them, from left to right.

import {count, svg} from './dom.js';

/**
 * @typedef {{id: string, title: string, kind: string, href: string, used: number,
 *   size: number}} Box
 * @typedef {{from: string, to: string, label: string, loose: boolean}} Arrow
 * @typedef {{x: number, y: number}} Point
 */

const [WIDTH, HEIGHT, GAP_X, GAP_Y, MARGIN, LOOSE_COLUMNS] = [220, 76, 88, 24, 2, 4];

/** @type {(text: string, most: number) => string} */
const shorten = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);

/** @type {(used: number, size: number) => string} */
export const gaugeColour = (used, size) => (used >= 0.9 * size && used > 0 ? 'full' : 'hue0');

/**
 * A box stands to the right of all that point at it. Boxes without arrows fill rows below.
 * @type {(boxes: Box[], arrows: Arrow[]) => Map<string, Point>}
 */
function layOut(boxes, arrows) {
  /** @type {Map<string, number>} */
  const columns = new Map();
  /** @type {(id: string) => number} */
  const columnOf = (id) => {
    if (!columns.has(id)) {
      columns.set(id, -1);  // Ends a cycle.
      const sources = arrows.filter(({to}) => to === id).map(({from}) => columnOf(from));
      columns.set(id, Math.max(-1, ...sources) + 1);
    }
    return columns.get(id) || 0;
  };
  const places = new Map();
  /** @type {(id: string, column: number, row: number) => unknown} */
  const put = (id, column, row) =>
    places.set(id, {x: MARGIN + column * (WIDTH + GAP_X), y: MARGIN + row * (HEIGHT + GAP_Y)});
  const linked = new Set(arrows.flatMap(({from, to}) => [from, to]));
  /** @type {number[]} */
  const heights = [];
  for (const {id} of boxes.filter((box) => linked.has(box.id))) {
    const column = columnOf(id);
    put(id, column, heights[column] || 0);
    heights[column] = (heights[column] || 0) + 1;
  }
  const top = Math.max(0, ...heights.filter(Boolean));
  boxes.filter((box) => !linked.has(box.id))
    .forEach(({id}, i) => put(id, i % LOOSE_COLUMNS, top + Math.floor(i / LOOSE_COLUMNS)));
  return places;
}

/** @type {(box: Box, at: Point) => Element} */
function drawBox({title, kind, href, used, size}, {x, y}) {
  const gauge = {x: x + 14, y: y + 56, height: 7, rx: 3.5};
  const fullness = `${count(used)} of ${count(size)}`;
  const filled = used && Math.max(4, (WIDTH - 28) * Math.min(1, used / size));
  return svg('a', {href, class: 'box'},
    svg('title', {}, `${title}, ${kind}, ${fullness}`),
    svg('rect', {x, y, width: WIDTH, height: HEIGHT, rx: 9, class: 'frame'}),
    svg('text', {x: x + 14, y: y + 25, class: 'name'}, shorten(title, 23)),
    svg('text', {x: x + 14, y: y + 46}, kind),
    svg('text', {x: x + WIDTH - 14, y: y + 46, 'text-anchor': 'end'}, fullness),
    svg('rect', {...gauge, width: WIDTH - 28, class: 'track'}),
    svg('rect', {...gauge, width: filled, class: gaugeColour(used, size)}));
}

/** @type {(arrow: Arrow, from: Point, to: Point) => Element} */
function drawArrow({label, loose}, from, to) {
  const [x1, y1, x2, y2] = [from.x + WIDTH, from.y + HEIGHT / 2, to.x, to.y + HEIGHT / 2];
  // An arrow to any column but the next runs in the gap below its target's row.
  const lane = to.y + HEIGHT + GAP_Y / 2;
  const path = x2 - x1 === GAP_X ? `C${x1 + 24} ${y1} ${x2 - 30} ${y2} ${x2 - 7} ${y2}` :
    `H${x1 + 16}V${lane}H${x2 - 20}V${y2}H${x2 - 7}`;
  // The label of a slanted arrow sits on it.
  const y = (y1 + y2) / 2 + (y1 === y2 ? -8 : 4);
  return svg('g', {class: loose ? 'arrow loose' : 'arrow'},
    svg('title', {}, label),
    svg('path', {d: `M${x1} ${y1}${path}`}),
    svg('polygon', {points: `${x2},${y2} ${x2 - 8},${y2 - 4.5} ${x2 - 8},${y2 + 4.5}`}),
    svg('text', {x: x1 + GAP_X / 2, y, 'text-anchor': 'middle'}, shorten(label, 11)));
}

/** @type {(boxes: Box[], arrows: Arrow[]) => Element} */
export function drawGraph(boxes, arrows) {
  const places = layOut(boxes, arrows);
  const at = (/** @type {string} */ id) => /** @type {Point} */ (places.get(id));
  const points = [...places.values()];
  const width = Math.max(0, ...points.map(({x}) => x)) + WIDTH + GAP_Y;
  const height = Math.max(0, ...points.map(({y}) => y)) + HEIGHT + GAP_Y;
  return svg('svg', {id: 'graph', width, height, role: 'group', 'aria-label': 'Tables and links'},
    ...arrows.map((arrow) => drawArrow(arrow, at(arrow.from), at(arrow.to))),
    ...boxes.map((box) => drawBox(box, at(box.id))));
}
