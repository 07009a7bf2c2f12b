// Everything reaches the page as text nodes, never as markup.

/**
 * The element that index.html is known to have. Name its class to use more of it than every element has.
 * @template {Element} [Kind=HTMLElement]
 * @param {string} selector @param {new () => Kind} [kind] @param {ParentNode} [parent]
 * @returns {NoInfer<Kind>}
 */
export function $(selector, kind, parent = document) {
  const [element] = $$(selector, kind, parent);
  if (!element) throw new Error(`the page has no ${selector}`);
  return element;
}

/**
 * @template {Element} [Kind=HTMLElement]
 * @param {string} selector @param {new () => Kind} [kind] @param {ParentNode} [parent]
 */
export function $$(selector, kind, parent = document) {
  const found = [...parent.querySelectorAll(selector)].filter((element) => element instanceof (kind ?? HTMLElement));
  return /** @type {NoInfer<Kind>[]} */ (found);
}

/** @type {<Kind extends Element>(element: Kind, attributes: Attributes, children: Child[]) => Kind} */
function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else element.setAttribute(name, String(value));
  }
  element.append(...children);
  return element;
}

/** @type {(tag: keyof HTMLElementTagNameMap, attributes?: Attributes, ...children: Child[]) => HTMLElement} */
export const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);

/** @type {(tag: keyof SVGElementTagNameMap, attributes?: Attributes, ...children: Child[]) => SVGElement} */
export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

// Leaves equal content alone, so that a button under a finger stays and a screen reader does not repeat itself.
// What the person has unfolded stays so.
/** @param {Element} parent @param {HTMLElement[]} children */
export function update(parent, children) {
  const unfolded = $$("details[open]", HTMLElement, parent).map(({ dataset }) => dataset.key);
  for (const child of children)
    if (child instanceof HTMLDetailsElement) child.open = unfolded.includes(child.dataset.key);
  /** @param {Element} child @param {number} index */
  const same = (child, index) => child.isEqualNode(parent.children[index]);
  if (children.length !== parent.children.length || !children.every(same)) parent.replaceChildren(...children);
}

// Leaves equal words alone, for the same reasons.
/** @param {Element} element @param {string} words */
export function write(element, words) {
  if (element.textContent !== words) element.textContent = words;
}

// Asks for the whole page to be drawn again, after a change that did not come from the gateway's state.
export const redraw = () => dispatchEvent(new Event("redraw"));

// The person on the screen has gone, by a sign-out or a switch to someone else. Each module then drops what it holds of
// them: what it drew, an open form, an answer that it waits for.
export const forgetPerson = () => dispatchEvent(new Event("forget"));
/** @param {() => void} forget */
export const onForget = (forget) => addEventListener("forget", forget);

// A browser may forbid storage; choices then last until the page is closed.
/** @type {Map<string, string>} */
const unsaved = new Map();

/** @param {string} name */
export function recall(name) {
  try {
    return unsaved.get(name) ?? localStorage.getItem(name);
  } catch {
    return null;
  }
}

/** @param {string} name */
export function discard(name) {
  unsaved.delete(name);
  try {
    localStorage.removeItem(name);
  } catch {
    // Then it was never stored.
  }
}

/** @param {string} name @param {string} value */
export function remember(name, value) {
  try {
    localStorage.setItem(name, value);
  } catch {
    unsaved.set(name, value);
  }
}
