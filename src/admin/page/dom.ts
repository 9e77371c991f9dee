// Builds elements. Strings only ever become text nodes and attribute values, so event data cannot become markup.
export type Child = Node | string | false | undefined | readonly Child[];
type Attributes = Record<string, string | number | false | undefined>;

function setAttribute(element: Element, name: string, value: string): void {
  // The content security policy allows styles only through the object model.
  if (name === "style") (element as HTMLElement).style.cssText = value;
  else element.setAttribute(name, value);
}

function nodesOf(child: Child): (Node | string)[] {
  if (Array.isArray(child)) return child.flatMap(nodesOf);
  return child ? [child as Node | string] : [];
}

function filled<E extends Element>(element: E, attributes: Attributes, children: Child): E {
  for (const [name, value] of Object.entries(attributes))
    if (value !== undefined && value !== false) setAttribute(element, name, String(value));
  element.append(...nodesOf(children));
  return element;
}

export const h = (tag: string, attributes: Attributes = {}, ...children: Child[]): HTMLElement =>
  filled(document.createElement(tag), attributes, children);

export const svg = (tag: string, attributes: Attributes, ...children: Child[]): SVGElement =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const byId = <E extends HTMLElement = HTMLElement>(id: string): E => document.getElementById(id) as E;

function patch(shown: Node, wanted: Node): void {
  if (!(shown instanceof Element && wanted instanceof Element)) {
    if (shown.nodeValue !== wanted.nodeValue) shown.nodeValue = wanted.nodeValue;
    return;
  }
  for (const name of shown.getAttributeNames()) if (!wanted.hasAttribute(name)) shown.removeAttribute(name);
  for (const { name, value } of wanted.attributes)
    if (shown.getAttribute(name) !== value) setAttribute(shown, name, value);
  patchChildren(shown, [...wanted.childNodes]);
}

function patchChildren(parent: Element, wanted: readonly Node[]): void {
  const shown = [...parent.childNodes];
  for (const [index, node] of wanted.entries()) {
    if (!shown[index]) parent.append(node);
    else if (shown[index].nodeName !== node.nodeName) shown[index].replaceWith(node);
    else patch(shown[index], node);
  }
  for (const surplus of shown.slice(wanted.length)) surplus.remove();
}

/** Changes only what differs, so that focus, selected text and scrolling survive each refresh. */
export function render(id: string, ...children: Child[]): void {
  patchChildren(byId(id), [...h("div", {}, children).childNodes]);
}

/** Characters that would hide or reorder text are written as escapes. */
export const visible = (text: string): string =>
  text.replace(/[\p{Cc}\p{Bidi_Control}]/gu, (found) => `\\u${found.charCodeAt(0).toString(16).padStart(4, "0")}`);
