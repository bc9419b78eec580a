// Builds elements. Text only ever goes in as text.

export const byId = (id) => document.getElementById(id);

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== null && value !== undefined) element.setAttribute(name, value);
  }
  element.append(...children.flat().filter((child) => child !== null && child !== undefined && child !== false));
  return element;
}

export const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const icon = (name) => svg("svg", { class: "icon", "aria-hidden": "true" }, svg("use", { href: `#icon-${name}` }));

export function setText(element, text) {
  if (element.textContent !== String(text)) element.textContent = text;
}

const drawn = new WeakMap();

/** Fills the element anew, unless it was last filled from the same values. */
export function redraw(element, values, children) {
  const key = JSON.stringify(values);
  if (drawn.get(element) === key) return;
  drawn.set(element, key);
  element.replaceChildren(...children().filter(Boolean));
}

/** Keeps one element for each key, so that focus and a press outlast an update. */
export function keyedList(list, { key, create, update }) {
  let elements = new Map();
  return (items) => {
    const focused = list.contains(document.activeElement) && document.activeElement;
    const kept = new Map(items.map((item) => [key(item), elements.get(key(item)) ?? create(item)]));
    for (const [name, element] of elements) if (!kept.has(name)) element.remove();
    items.forEach((item, index) => {
      const element = kept.get(key(item));
      update(element, item);
      if (list.children[index] !== element) list.insertBefore(element, list.children[index] ?? null);
    });
    elements = kept;
    if (focused && focused !== document.activeElement) focused.focus({ preventScroll: true });
  };
}

const TOAST_MS = 6000;
let toastTimer;

export function toast(text) {
  const element = byId("toast");
  element.textContent = text;
  element.togglePopover(false);
  element.togglePopover(true);
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => element.togglePopover(false), TOAST_MS);
}
