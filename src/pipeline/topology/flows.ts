// Follows the tags of all sources through the filters, outputs and labels that they reach.
//
// It always ends after a bounded amount of work, by getting coarser:
// 1. Each shape is followed by itself.
// 2. Where tags keep going round, or once that work is spent, a plugin that emits is taken to get every tag.
// 3. Once the work for that is spent too, whatever is sent into a label is taken to reach all of it.
import { ERROR_LABEL, LOG_LABEL } from "../labels.js";
import { DEEPEST_ROUTE } from "../router.js";
import { type Emission, emissionsOf } from "./emissions.js";
import type { Routing } from "./routing.js";
import type { Route } from "./rules.js";
import { ANY, isExact, PART } from "./shapes.js";
import type { Stop } from "./stops.js";
import type { Work } from "./work.js";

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
  /** Set when it stands for more tags and ways than may really occur, so that no warning can rest on it. */
  readonly widened: boolean;
}

/** How often a shape is followed through one plugin. A rule that adds to a tag makes new ones in every round. */
const MOST_ROUNDS = 2;
/** The steps for noting an arrival or making a new tag, besides those for its length. */
const HOP_STEPS = 100;

/** Whether a plugin emits a shape once too often. `passed` holds the plugins that have emitted these events before. */
export const keepsGoingRound = (stop: Stop, shape: string, passed: readonly Stop[]): boolean =>
  !isExact(shape) && passed.filter((earlier) => earlier === stop).length >= MOST_ROUNDS;

type Start = Pick<Flow, "from" | "emission" | "arriving"> & { readonly passed: readonly Stop[] };

class Walk {
  private readonly flows: Flow[] = [];
  // These two grow while they are worked through.
  private readonly starts: Start[] = [];
  private readonly widened = new Map<Emission, Stop>();
  private readonly arrived = new Set<string>();
  /** By precision, label and shape. */
  private readonly known = new Map<string, Flow["ways"]>();

  constructor(private readonly routing: Routing) {}

  run(): Flow[] {
    const { sources, labels, work } = this.routing;
    for (const from of sources)
      for (const emission of emissionsOf(from)) this.starts.push({ from, emission, arriving: ANY, passed: [] });
    for (const [label, shape] of Object.entries({ [ERROR_LABEL]: ANY, [LOG_LABEL]: `fluent.${PART}` })) {
      const from = labels.get(label);
      if (from) this.starts.push({ from, emission: { label, retag: () => shape }, arriving: shape, passed: [] });
    }
    for (const start of this.starts)
      if (!work.precise.attempt(() => this.follow(start, work.precise))) this.widened.set(start.emission, start.from);
    for (const [emission, from] of this.widened) this.followWidely(from, emission, work.widened);
    return this.flows;
  }

  /** False when the flow has to be widened instead. */
  private follow({ from, emission, arriving, passed }: Start, work: Work): boolean {
    work.spend(HOP_STEPS + arriving.length);
    const shape = emission.retag(arriving);
    if (shape === undefined) return true;
    if (passed.length > DEEPEST_ROUTE || keepsGoingRound(from, shape, passed)) return false;
    const ways = this.once(`precise ${emission.label} ${shape}`, () =>
      this.routing.passages(emission.label, shape, work).map((passage) => {
        const stops = stopsOn(passage);
        for (const stop of stops) this.arrive(stop, passage.shape, [...passed, from], work);
        return stops;
      }),
    );
    this.flows.push({ from, emission, arriving, shape, ways, widened: false });
    return true;
  }

  private arrive(stop: Stop, arriving: string, passed: readonly Stop[], work: Work): void {
    const emissions = emissionsOf(stop);
    work.spend(1 + emissions.length * HOP_STEPS);
    for (const inner of stop.inner) this.arrive(inner, arriving, passed, work);
    if (emissions.length === 0) return;
    const key = `${stop.node.id} ${arriving}`;
    if (this.arrived.has(key)) return;
    this.arrived.add(key);
    for (const emission of emissions) this.starts.push({ from: stop, emission, arriving, passed });
  }

  private followWidely(from: Stop, emission: Emission, work: Work): void {
    const { label } = emission;
    const shape = emission.retag(ANY);
    if (shape === undefined) return;
    const reached = (ways: Stop[][]): Stop[][] => {
      for (const stop of new Set(ways.flat())) this.widen(stop);
      return ways;
    };
    const ways =
      work.attempt(() =>
        this.once(`wide ${label} ${shape}`, () => reached(this.routing.passages(label, shape, work).map(stopsOn))),
      ) ?? this.once(`all ${label}`, () => reached(this.routing.everyWay(label)));
    this.flows.push({ from, emission, arriving: ANY, shape, ways, widened: true });
  }

  private widen(stop: Stop): void {
    for (const inner of stop.inner) this.widen(inner);
    for (const emission of emissionsOf(stop)) this.widened.set(emission, stop);
  }

  private once(key: string, find: () => Flow["ways"]): Flow["ways"] {
    const ways = this.known.get(key) ?? find();
    this.known.set(key, ways);
    return ways;
  }
}

const stopsOn = ({ filters, match }: Route): Stop[] => [...filters, ...(match ? [match] : [])].map(({ stop }) => stop);

const followed = new WeakMap<Routing, readonly Flow[]>();

export function flowsOf(routing: Routing): readonly Flow[] {
  const flows = followed.get(routing) ?? new Walk(routing).run();
  followed.set(routing, flows);
  return flows;
}
