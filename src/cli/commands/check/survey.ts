// What building one worker's graph has shown of its plugins, also of those that could not be made.
import { isIP } from "node:net";
import { attributeText, childrenNamed, type Element, emptyElement } from "../../../config/element.js";
import type { Warn } from "../../../config/faults.js";
import { readBoolean } from "../../../config/param-types.js";
import type { SystemSettings } from "../../../config/system.js";
import type { Position } from "../../../log/errors.js";
import type { BufferConfig } from "../../../pipeline/buffer-config.js";

export interface SeenPlugin {
  readonly kind: string;
  readonly type: string;
  /** With v0.12 forms rewritten. */
  readonly element: Element;
  readonly place: string;
  readonly rootDir: string | undefined;
}

export interface SeenBuffer extends Pick<SeenPlugin, "element" | "place"> {
  readonly config: BufferConfig;
}

export interface Survey {
  readonly root: Element;
  readonly system: SystemSettings;
  readonly plugins: SeenPlugin[];
  readonly buffers: SeenBuffer[];
}

/** The first section of that name, or an empty one in its parent's place. */
export const sectionOf = (parent: Element, name: string): Element =>
  childrenNamed(parent, name)[0] ?? emptyElement(name, parent.position);

/** The line of a parameter, or else of its section. */
export const lineOf = (element: Element, name: string): Position => (element.attributes.get(name) ?? element).position;

export function flagOf(element: Element, name: string): boolean | undefined {
  const text = attributeText(element, name);
  return text === undefined ? undefined : readBoolean(text);
}

/** A Forward input resolves the hosts of its `<client>`s as it is made, which would take a socket. */
export function spareLookUps(input: Element, warn: Warn): void {
  const clients = [input, ...childrenNamed(input, "security")].flatMap((parent) => childrenNamed(parent, "client"));
  for (const { attributes } of clients) {
    const host = attributes.get("host");
    if (!host?.value || isIP(host.value)) continue;
    warn(host.position, "the host name of this <client> was not looked up.", "not-checked");
    attributes.set("host", { ...host, value: "127.0.0.1" });
  }
}
