// Places boxes, labels and arrows from left to right, so that no arrow runs over a box or a label.
//
// dagre puts every box, label and bend in a column, with room above and below. An arrow is level
// within a column, in its own room, and curves only in the gaps between columns.

/**
 * @typedef {{x: number, y: number}} Point
 * @typedef {{width: number, height: number}} Size
 * @typedef {Point & Size} Rectangle Its point is its centre.
 * @typedef {Size & {from: string, to: string}} Edge Its size is its label's.
 * @typedef {{path: string, tip: Point, label: Point}} Route The label stands on its point.
 * @typedef {Size & {boxes: Map<string, Rectangle>, routes: Route[], top: number}} Layout
 */

export const HEAD_LENGTH = 8;
const [COLUMN_GAP, BOX_GAP, ARROW_GAP, PORT_PITCH, MARGIN] = [56, 18, 8, 12, 6];
// A gap widens by this share of the steepest climb across it, so that curves stay apart.
const GAP_PER_CLIMB = 0.2;
// The build takes this file from Debian's package.
const LIBRARY = './dagre.js';

/** @type {(boxes: Map<string, Size>, edges: Edge[]) => Promise<any>} */
async function runDagre(boxes, edges) {
  await import(LIBRARY);
  const {dagre} = /** @type {any} */ (window);
  const graph = new dagre.graphlib.Graph().setGraph({
    rankdir: 'LR', ranksep: COLUMN_GAP, nodesep: BOX_GAP, edgesep: ARROW_GAP, marginx: MARGIN,
    marginy: MARGIN,
  });
  for (const [id, {width, height}] of boxes) graph.setNode(id, {width, height});
  for (const {from, to, width, height} of edges) {
    // The arrow runs through the middle of the label's room, whose upper half the label takes.
    graph.setEdge(from, to, {width: width || 1, height: 2 * height || 1, labelpos: 'c'});
  }
  dagre.layout(graph);
  return graph;
}

/**
 * Each arrow meets a box at a height of its own, in the order in which the arrows come near it. The
 * first and last point of each line is moved there.
 * @type {(edges: Edge[], lines: Point[][], boxes: Map<string, Rectangle>) => void}
 */
function spreadEnds(edges, lines, boxes) {
  /** @type {Map<string, {end: Point, next: Point}[]>} */
  const sides = new Map();
  edges.forEach(({from, to}, i) => {
    const line = lines[i];
    const ends = [{id: from, end: line[0], next: line[1]},
      {id: to, end: line[line.length - 1], next: line[line.length - 2]}];
    for (const {id, end, next} of ends) {
      const {x, y} = /** @type {Rectangle} */ (boxes.get(id));
      Object.assign(end, {x, y});
      const side = `${id} ${next.x > x}`;
      sides.set(side, [...sides.get(side) || [], {end, next}]);
    }
  });
  for (const side of sides.values()) {
    side.sort((a, b) => a.next.y - b.next.y).forEach(({end}, i) => {
      end.y += (i - (side.length - 1) / 2) * PORT_PITCH;
    });
  }
}

/**
 * Moves the columns apart, and returns how far the last has moved.
 * @type {(lines: Point[][], others: Point[]) => number}
 */
function widenGaps(lines, others) {
  const points = [...lines.flat(), ...others];
  // By each column's place: the room that is added before it.
  const added = new Map(points.map(({x}) => [Math.round(x), 0]));
  for (const line of lines) {
    line.slice(1).forEach(({x, y}, i) => {
      const room = Math.round(GAP_PER_CLIMB * Math.abs(y - line[i].y));
      added.set(Math.round(x), Math.max(added.get(Math.round(x)) || 0, room));
    });
  }
  let shift = 0;
  const shifts = new Map([...added].sort(([a], [b]) => a - b).map(([x, by]) => [x, shift += by]));
  for (const point of points) point.x += shifts.get(Math.round(point.x)) || 0;
  return shift;
}

/** @type {(line: Point[], from: Size, to: Size, widthAt: (x: number) => number) => string} */
function pathOf(line, from, to, widthAt) {
  const last = line[line.length - 1];
  const curves = line.slice(1).map((b, i) => {
    const a = line[i];
    const start = a.x + widthAt(a.x) / 2;
    const end = b.x - widthAt(b.x) / 2 - (b === last ? HEAD_LENGTH : 0);
    const middle = (start + end) / 2;
    return `H${start}C${middle} ${a.y} ${middle} ${b.y} ${end} ${b.y}`;
  });
  const end = last.x - to.width / 2 - HEAD_LENGTH;
  return `M${line[0].x + from.width / 2} ${line[0].y}${curves.join('')}H${end}`;
}

/**
 * The edges form no cycle, and no two have the same start and end. A box grows to make room for its
 * arrows.
 * @type {(sizes: Map<string, Size>, edges: Edge[]) => Promise<Layout>}
 */
export async function layOut(sizes, edges) {
  /** @type {(id: string, end: 'from' | 'to') => number} */
  const roomFor = (id, end) => (edges.filter((edge) => edge[end] === id).length + 2) * PORT_PITCH;
  const graph = await runDagre(new Map([...sizes].map(([id, {width, height}]) =>
    [id, {width, height: Math.max(height, roomFor(id, 'from'), roomFor(id, 'to'))}])), edges);
  /** @type {Map<string, Rectangle>} */
  const boxes = new Map([...sizes.keys()].map((id) => [id, graph.node(id)]));
  /** @type {(Rectangle & {points: Point[]})[]} */
  const labels = edges.map(({from, to}) => graph.edge(from, to));
  const lines = labels.map(({points}) => points.map(({x, y}) => ({x, y})));
  spreadEnds(edges, lines, boxes);
  const added = widenGaps(lines, [...boxes.values(), ...labels]);
  const columns = new Map();
  const widthAt = (/** @type {number} */ x) => columns.get(Math.round(x)) || 0;
  for (const {x, width} of [...boxes.values(), ...labels]) {
    columns.set(Math.round(x), Math.max(width, widthAt(x)));
  }
  const routes = edges.map(({from, to}, i) => {
    const {x, y} = lines[i][lines[i].length - 1];
    const path = pathOf(lines[i], graph.node(from), graph.node(to), widthAt);
    return {path, tip: {x: x - graph.node(to).width / 2, y}, label: labels[i]};
  });
  // dagre's own size leaves out the bends of arrows.
  const points = lines.flat();
  const top = points.reduce((least, {y}) => Math.min(least, y - MARGIN), 0);
  const bottom = points.reduce((most, {y}) => Math.max(most, y + MARGIN), graph.graph().height);
  return {boxes, routes, top, width: graph.graph().width + added, height: bottom - top};
}
