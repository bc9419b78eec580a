// What sticks out of the window, what its box cuts off, and which of the drawn parts lie on each other.
() => {
  const shown = (selector) => [...document.querySelectorAll(selector)].filter((element) => element.checkVisibility());
  const boxes = shown(".stage, .move-target, .hop, #pipeline .title b, .change-label").map((element) => [element, element.getBoundingClientRect()]);
  const overlap = (a, b) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1 && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 3;
  return [
    ...(document.documentElement.scrollWidth > innerWidth ? [document.body] : []),
    ...shown(".stage, .move-target, .alarm, .tile, .panel, dialog").filter((element) => element.scrollWidth > element.clientWidth + 1),
    ...boxes.filter(([one, a]) => boxes.some(([other, b]) => one !== other && overlap(a, b))).map(([element]) => element),
  ].map((element) => element.textContent.slice(0, 60));
};
