import type { Element } from "../config/element.js";
import { ConfigError } from "../log/errors.js";

const DIRECTIVES = ["source", "filter", "match", "label"];

export interface Directive {
  readonly element: Element;
  readonly workerIds: readonly number[];
}

const range = (first: number, last: number): number[] => Array.from({ length: last - first + 1 }, (_, i) => first + i);

function workerIdsOf({ argument, position }: Element, workers: number): number[] {
  const [, first, last = first] = /^(\d+)(?:\s*-\s*(\d+))?$/.exec(argument.trim()) ?? [];
  if (first === undefined || Number(first) > Number(last)) {
    throw new ConfigError(`<worker ${argument}> needs a worker id or a range such as 0-3.`, position);
  }
  if (Number(last) >= workers) {
    throw new ConfigError(
      `<worker ${argument}> is out of range: "workers ${workers}" gives the ids 0 to ${workers - 1}.`,
      position,
    );
  }
  return range(Number(first), Number(last));
}

/** The top-level sections with the workers that run each. As in Fluentd, those of `<worker>` come last. */
export function directivesOf(root: Element, workers: number): Directive[] {
  const everyone = range(0, workers - 1);
  const directives = root.children
    .filter(({ name }) => name !== "worker")
    .map((element) => ({ element, workerIds: everyone }));
  const inRanges = new Set<number>();
  for (const section of root.children.filter(({ name }) => name === "worker")) {
    const workerIds = workerIdsOf(section, workers);
    for (const id of section.argument.includes("-") ? workerIds : []) {
      if (inRanges.has(id)) throw new ConfigError(`worker ${id} is in two <worker> ranges.`, section.position);
      inRanges.add(id);
    }
    for (const element of section.children) {
      if (!DIRECTIVES.includes(element.name))
        throw new ConfigError(`<worker> takes no <${element.name}> section.`, element.position);
      directives.push({ element, workerIds });
    }
  }
  return directives;
}
