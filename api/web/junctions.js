// Where several boxes all lead to the same several others by one value, their arrows meet in a
// junction. Four sources and five targets then take nine arrows in place of twenty.

/**
 * An arrow of a junction has the boxes on the junction's other side as `beyond`.
 * @typedef {{from: string, to: string, labels: string[], loose: boolean, beyond?: string[]}} Arrow
 * @typedef {{id: string, labels: string[]}} Junction
 */

/** @type {<T>(items: T[], keyOf: (item: T) => unknown[]) => T[][]} */
function groupBy(items, keyOf) {
  const groups = new Map();
  for (const item of items) {
    const key = JSON.stringify(keyOf(item));
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push(item);
  }
  return [...groups.values()];
}

/** @type {(links: Arrow[]) => {junctions: Junction[], arrows: Arrow[]}} */
export function withJunctions(links) {
  const fans = groupBy(links, ({from, labels, loose}) => [from, labels, loose]);
  const alike = groupBy(fans, (fan) => [fan[0].labels, fan[0].loose, fan.map(({to}) => to).sort()]);
  /** @type {Junction[]} */
  const junctions = [];
  const arrows = alike.flatMap((same) => {
    const [sources, targets] = [same.map(([{from}]) => from), same[0].map(({to}) => to)];
    if (sources.length * targets.length <= sources.length + targets.length) return same.flat();
    const {labels, loose} = same[0][0];
    const id = `junction ${junctions.length}`;
    junctions.push({id, labels});
    return [...sources.map((from) => ({from, to: id, labels: [], loose, beyond: targets})),
      ...targets.map((to) => ({from: id, to, labels: [], loose, beyond: sources}))];
  });
  return {junctions, arrows};
}
