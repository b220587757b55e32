// Lists what prints over something else in the graph, as the browser has drawn it.

const all = (selector) => [...document.querySelectorAll(`#graph ${selector}`)];
const nameOf = (element) => `${element.tagName} of "${element.parentNode.firstChild.textContent}"`;
const placed = (element) => ({element, box: element.getBoundingClientRect()});
// Things may touch, so they must be half a pixel into each other to count.
const meet = (a, b) => Math.min(a.right - b.left, b.right - a.left, a.bottom - b.top,
  b.bottom - a.top) > 0.5;
const inside = (a, b) =>
  a.left >= b.left && a.right <= b.right && a.top >= b.top && a.bottom <= b.bottom;

const faults = new Set();

function checkApart(things) {
  things.forEach((a, i) => things.slice(0, i).filter((b) => meet(a.box, b.box))
    .forEach((b) => faults.add(`${nameOf(a.element)} is over ${nameOf(b.element)}`)));
}

const solids = all('#linked :is(.frame, .junction, .arrow text, .arrow polygon)').map(placed);
checkApart([...all('#linked'), ...all('.unlinked .frame')].map(placed));
checkApart(solids);
for (const {element, box} of [...solids, ...all('.arrow path').map(placed)]) {
  const picture = element.closest('svg').getBoundingClientRect();
  if (!inside(box, picture)) faults.add(`${nameOf(element)} is cut off`);
}
for (const link of all('.box')) {
  const texts = [...link.querySelectorAll('text, .track')].map(placed);
  checkApart(texts);
  const frame = link.querySelector('.frame').getBoundingClientRect();
  for (const {element, box} of texts) {
    if (!inside(box, frame)) faults.add(`${nameOf(element)} leaves its box`);
  }
}
for (const path of all('.arrow path')) {
  const [matrix, length] = [path.getScreenCTM(), path.getTotalLength()];
  for (let along = 0; along < length; along += 6) {
    const {x, y} = path.getPointAtLength(along).matrixTransform(matrix);
    const point = {left: x, right: x, top: y, bottom: y};
    for (const {element, box} of solids) {
      if (meet(point, box)) faults.add(`${nameOf(path)} runs over ${nameOf(element)}`);
    }
  }
}
return [...faults];
