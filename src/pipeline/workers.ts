import type { Element } from "../config/element.js";
import { fault } from "../config/faults.js";
import type { ConfigError } from "../log/errors.js";

const DIRECTIVES = ["source", "filter", "match", "label"];

export interface Directive {
  readonly element: Element;
  readonly workerIds: readonly number[];
}

function raise(error: ConfigError): never {
  throw error;
}

const range = (first: number, last: number): number[] => Array.from({ length: last - first + 1 }, (_, i) => first + i);

function workerIdsOf({ argument, position }: Element, workers: number, report: (error: ConfigError) => void): number[] {
  const [, first, last = first] = /^(\d+)(?:\s*-\s*(\d+))?$/.exec(argument.trim()) ?? [];
  if (first === undefined || Number(first) > Number(last)) {
    report(fault("bad-section", `<worker ${argument}> needs a worker id or a range such as 0-3.`, position));
    return [0];
  }
  if (Number(last) >= workers) {
    report(
      fault(
        "bad-section",
        `<worker ${argument}> is out of range: "workers ${workers}" gives the ids 0 to ${workers - 1}.`,
        position,
      ),
    );
    return [0];
  }
  return range(Number(first), Number(last));
}

/** The top-level sections with the workers that run each. As in Fluentd, those of `<worker>` come last. */
export function directivesOf(
  root: Element,
  workers: number,
  report: (error: ConfigError) => void = raise,
): Directive[] {
  const everyone = range(0, workers - 1);
  const directives = root.children
    .filter(({ name }) => name !== "worker")
    .map((element) => ({ element, workerIds: everyone }));
  const inRanges = new Set<number>();
  for (const section of root.children.filter(({ name }) => name === "worker")) {
    const workerIds = workerIdsOf(section, workers, report);
    for (const id of section.argument.includes("-") ? workerIds : []) {
      if (inRanges.has(id)) report(fault("bad-section", `worker ${id} is in two <worker> ranges.`, section.position));
      inRanges.add(id);
    }
    for (const element of section.children) {
      if (!DIRECTIVES.includes(element.name))
        report(fault("bad-section", `<worker> takes no <${element.name}> section.`, element.position));
      else directives.push({ element, workerIds });
    }
  }
  return directives;
}
