// Building elements. Strings become text nodes, so no name or marker is ever read as markup.

export const byId = (id) => document.getElementById(id);

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.filter((child) => child !== null && child !== false));
  return node;
}

export const html = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** Leaves an unchanged text alone, which spares a repaint and a screen reader's repeat. */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function setChildren(node, children) {
  const next = node.cloneNode();
  next.append(...children);
  if (!next.isEqualNode(node)) node.replaceChildren(...next.childNodes);
}

export const pathOf = (points) => `M${points.map(([x, y]) => `${x.toFixed(1)},${y.toFixed(1)}`).join("L")}`;

export const percent = (share) => `${Math.round(100 * share)}\u00a0%`;

export const milliseconds = (seconds, digits = 0) =>
  `${(1000 * seconds).toFixed(digits).replace("-", "\u2212")}\u00a0ms`;

export const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

/** Gives a step of 1, 2 or 5 times a power of ten that cuts `span` into at most `most` parts. */
export function roundStep(span, most) {
  const power = 10 ** Math.floor(Math.log10(span / most));
  return [1, 2, 5, 10].map((factor) => factor * power).find((step) => span / step <= most);
}
