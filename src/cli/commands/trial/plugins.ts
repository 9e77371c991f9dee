// Names the plugins of a configuration, and finds the one that a user means.
import { basename } from "node:path";
import { didYouMean } from "../../../config/suggest.js";
import type { Configuration } from "../../../daemon/configuration.js";
import { type Stop, stopsOf, withInner } from "../../../pipeline/topology/stops.js";
import { directivesOf } from "../../../pipeline/workers.js";

export type { Stop };

/** The outputs that only send events on. */
export const ROUTING_OUTPUTS = [
  "copy",
  "roundrobin",
  "relabel",
  "rewrite_tag_filter",
  "record_modifier",
  "detect_exceptions",
];

export const allStops = ({ root, system }: Pick<Configuration, "root" | "system">): Stop[] =>
  stopsOf(directivesOf(root, system.workers), system.workers).flatMap(withInner);

export const outputsAmong = (stops: readonly Stop[]): Stop[] =>
  stops.filter(({ node }) => node.kind === "output" && node.role !== "secondary");

const placeOf = ({ node }: Stop): string => `${basename(node.file)}:${node.line}`;

export const titleOf = (stop: Stop): string => `${stop.node.name ?? stop.node.type} (${placeOf(stop)})`;

/** Those that `name` stands for: an `@id`, else an `@type`, a pattern, or a place such as `fluent.conf:12`. */
export function allNamed(stops: readonly Stop[], name: string, what: string): Stop[] {
  const byId = stops.filter(({ node }) => node.name === name);
  const namesOf = (stop: Stop): (string | undefined)[] => [stop.node.type, stop.node.pattern, placeOf(stop)];
  const found = byId.length > 0 ? byId : stops.filter((stop) => namesOf(stop).includes(name));
  if (found.length > 0) return found;
  const hint = didYouMean(
    name,
    stops.flatMap(({ node }) => [node.name ?? node.type, node.type]),
  );
  const known = stops.length > 0 ? ` It has ${stops.map(titleOf).join(", ")}.` : "";
  throw new Error(`the configuration has no ${what} "${name}".${hint || known}`);
}

export function oneNamed(stops: readonly Stop[], name: string, what: string): Stop {
  const found = allNamed(stops, name, what);
  if (found.length === 1) return found[0];
  throw new Error(`"${name}" may mean ${found.map(titleOf).join(" or ")}; use an @id, or the file and line.`);
}
