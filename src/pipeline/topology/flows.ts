// Follows the tags of all sources through the filters, outputs and labels that they reach.
import { ERROR_LABEL, LOG_LABEL } from "../labels.js";
import { type Emission, emissionsOf } from "./emissions.js";
import type { Routing } from "./routing.js";
import { ANY, PART } from "./shapes.js";
import type { Stop } from "./stops.js";

/** Tags of one shape that a plugin sends into a label. */
export interface Flow {
  /** The label itself, for what the daemon sends to `@ERROR` and `@FLUENT_LOG`. */
  readonly from: Stop;
  readonly emission: Emission;
  /** The shape as it reached the plugin, and as it left. */
  readonly arriving: string;
  readonly shape: string;
  /** The plugins that they meet, in order, for each way through the label. */
  readonly ways: readonly (readonly Stop[])[];
}

/** A loop can make new tags for ever. Past this many, a plugin that emits is taken to get every tag. */
const MOST_SHAPES = 256;

function follow(routing: Routing): Flow[] {
  const arrived = new Map<Stop, Set<string>>();
  const waiting: Omit<Flow, "ways">[] = [];
  const arrive = (stop: Stop, arriving: string): void => {
    for (const inner of stop.inner) arrive(inner, arriving);
    const emissions = emissionsOf(stop);
    if (emissions.length === 0) return;
    const shapes = arrived.get(stop) ?? new Set();
    const tag = shapes.size < MOST_SHAPES ? arriving : ANY;
    if (shapes.has(tag)) return;
    arrived.set(stop, shapes.add(tag));
    for (const emission of emissions) {
      const shape = emission.retag(tag);
      if (shape !== undefined) waiting.push({ from: stop, emission, arriving: tag, shape });
    }
  };

  const known = new Map<string, Flow["ways"]>();
  const waysOf = (label: string, shape: string): Flow["ways"] => {
    const key = `${label} ${shape}`;
    const ways =
      known.get(key) ??
      routing.passages(label, shape).map((passage) => {
        const stops = [...passage.filters, ...(passage.match ? [passage.match] : [])].map(({ stop }) => stop);
        for (const stop of stops) arrive(stop, passage.shape);
        return stops;
      });
    known.set(key, ways);
    return ways;
  };

  for (const source of routing.sources) arrive(source, ANY);
  for (const [label, shape] of Object.entries({ [ERROR_LABEL]: ANY, [LOG_LABEL]: `fluent.${PART}` })) {
    const from = routing.labels.get(label);
    if (from) waiting.push({ from, emission: { label, retag: () => shape }, arriving: shape, shape });
  }
  const flows: Flow[] = [];
  // The list grows while it is worked through.
  for (const flow of waiting) flows.push({ ...flow, ways: waysOf(flow.emission.label, flow.shape) });
  return flows;
}

const followed = new WeakMap<Routing, readonly Flow[]>();

export function flowsOf(routing: Routing): readonly Flow[] {
  const flows = followed.get(routing) ?? follow(routing);
  followed.set(routing, flows);
  return flows;
}
