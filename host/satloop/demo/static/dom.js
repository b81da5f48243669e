// Building elements. Text only ever goes in as text, so no name can become markup.

export const byId = (id) => document.getElementById(id);

function fill(element, attributes, children) {
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  element.append(...children.filter((child) => child !== null));
  return element;
}

export function html(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/** Leaves an unchanged text alone, which spares a layout and a screen reader's repeating it. */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

export const remPx = () => parseFloat(getComputedStyle(document.documentElement).fontSize);

export const overflows = (element) => element.scrollHeight > element.clientHeight + 1;

const drawnFrom = new WeakMap();

/** Whether the element was last drawn from other data than this. */
export function isStale(element, ...data) {
  const text = JSON.stringify(data);
  const stale = drawnFrom.get(element) !== text;
  drawnFrom.set(element, text);
  return stale;
}
