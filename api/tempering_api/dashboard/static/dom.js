// Making elements. A string only ever becomes a text node or an attribute's value, never markup.

/** `html("p.note.small", attributes?, ...children)`. Children that are null or false are left out. */
export function html(name, ...rest) {
  const [tag, ...classes] = name.split(".");
  const element = document.createElement(tag);
  const attributes = rest[0]?.constructor === Object ? rest.shift() : {};
  if (classes.length) element.classList.add(...classes);
  for (const [key, value] of Object.entries(attributes)) setAttribute(element, key, value);
  element.append(...nodes(rest));
  return element;
}

function setAttribute(element, key, value) {
  if (value === null || value === undefined || value === false) return;
  if (key.startsWith("on")) element[key] = value;
  else if (key === "style")
    for (const pair of Object.entries(value)) element.style.setProperty(...pair);
  else element.setAttribute(key, value === true ? "" : value);
}

function nodes(children) {
  return children
    .flat(Infinity)
    .filter((child) => child !== null && child !== undefined && child !== false && child !== "")
    .map((child) => (child instanceof Node ? child : new Text(child)));
}

/**
 * Make `parent` look as if it held `children`, changing as little as possible, so that focus,
 * selection and scrolling survive a refresh. Siblings with a `data-key` are matched by it.
 * An old element may stand in for a new one, so keep no reference to the children.
 */
export function fill(parent, ...children) {
  const fresh = nodes(children);
  const keys = new Set(fresh.map(keyOf));
  for (const old of [...parent.children]) if (keyOf(old) && !keys.has(keyOf(old))) old.remove();
  fresh.forEach((node, at) => {
    const old = parent.childNodes[at] ?? null;
    if (old?.nodeName === node.nodeName && keyOf(old) === keyOf(node)) patch(old, node);
    else parent.insertBefore(node, old);
  });
  while (parent.childNodes.length > fresh.length) parent.lastChild.remove();
}

const keyOf = (node) => node.dataset?.key;

function patch(old, fresh) {
  if (old instanceof Text) {
    if (old.data !== fresh.data) old.data = fresh.data;
    return;
  }
  // It is the reader who opens a `details`.
  for (const name of old.getAttributeNames())
    if (!fresh.hasAttribute(name) && name !== "open") old.removeAttribute(name);
  for (const { name, value } of fresh.attributes) {
    if (old.getAttribute(name) === value) continue;
    old.setAttribute(name, value);
  }
  old.onclick = fresh.onclick;
  fill(old, ...fresh.childNodes);
}
