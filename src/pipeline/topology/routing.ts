// How one worker routes events, worked out from the configuration alone.
import { ROOT_LABEL } from "../labels.js";
import { commonShapes, type Route, type Rule, RuleTable, ruleOf } from "./rules.js";
import { ANY, isExact, spreadOut } from "./shapes.js";
import { type Stop, withInner } from "./stops.js";
import { Work } from "./work.js";

/** A way that some tags of a shape take through a label. */
export interface Passage extends Route {
  readonly shape: string;
}

/** How many parts are tried in place of a `**`, to get past earlier matches such as `*.*`. */
const TRIED_PARTS = 4;
/** Pairs of a filter and a match that are tried for one shape. Thousands of each would make millions. */
const MOST_PAIRS = 20_000;

/** Workers share most sections. */
const compiled = new WeakMap<Stop, Rule>();

async function tableOf(stops: readonly Stop[]): Promise<RuleTable> {
  const rules: Rule[] = [];
  for (const [order, stop] of stops.entries()) {
    const rule = compiled.get(stop) ?? (await ruleOf(stop, order));
    compiled.set(stop, rule);
    rules.push(rule.order === order ? rule : { ...rule, order });
  }
  return new RuleTable(rules);
}

/** One worker of each set that run the same sections. */
export function distinctWorkers(sections: readonly Pick<Stop, "workerIds">[], workers: number): number[] {
  const groups = [...new Set(sections.map(({ workerIds }) => workerIds))].map((ids) => new Set(ids));
  const firsts = new Map<string, number>();
  for (let id = 0; id < workers; id++) {
    const key = groups.map((ids) => ids.has(id)).join();
    if (!firsts.has(key)) firsts.set(key, id);
  }
  return [...firsts.values()];
}

/** The work that each analysis of a configuration may take, for all its workers together. */
type Allowances = Readonly<Record<"precise" | "widened" | "pairs" | "order" | "tags" | "loops", Work>>;

function allowancesFor(stops: readonly Stop[]): Allowances {
  const sections = stops.flatMap(withInner).length;
  const work = (): Work => Work.forSections(sections);
  return { precise: work(), widened: work(), pairs: work(), order: work(), tags: work(), loops: work() };
}

export class Routing {
  private constructor(
    readonly sources: readonly Stop[],
    readonly labels: ReadonlyMap<string, Stop>,
    /** By label, with `@ROOT`. */
    readonly tables: ReadonlyMap<string, RuleTable>,
    readonly work: Allowances,
  ) {}

  static async of(stops: readonly Stop[], workerId: number, work = allowancesFor(stops)): Promise<Routing> {
    const own = stops.filter(({ workerIds }) => workerIds.includes(workerId));
    const labels = new Map<string, Stop>();
    const tables = new Map([[ROOT_LABEL, await tableOf(own.filter(({ node }) => node.pattern !== undefined))]]);
    for (const stop of own) {
      if (stop.node.kind !== "label" || tables.has(stop.node.label)) continue;
      labels.set(stop.node.label, stop);
      tables.set(stop.node.label, await tableOf(stop.inner));
    }
    const sources = own.filter(({ node }) => node.kind === "input");
    return new Routing(sources, labels, tables, work);
  }

  static async ofAll(stops: readonly Stop[], workers: number): Promise<Routing[]> {
    const work = allowancesFor(stops);
    const routings: Routing[] = [];
    for (const id of distinctWorkers(stops, workers)) routings.push(await Routing.of(stops, id, work));
    return routings;
  }

  /** The ways of a shape through a label: at least one to each filter and match that its tags can reach. */
  passages(label: string, shape: string, work: Work): Passage[] {
    const table = this.tables.get(label);
    if (!table) return [];
    const usual = { ...table.route(shape, work), shape };
    if (isExact(shape)) return [usual];
    const found = new Map([[shape, usual]]);
    const guesses: Passage[] = [];
    const narrow = (wide: string, rule: Rule, budget: Work): void => {
      const passages = commonShapes(rule, wide, budget).flatMap(
        (common) => passageTo(rule, common, table, budget) ?? [],
      );
      for (const passage of passages) found.set(passage.shape, passage);
    };
    for (const rule of [...table.filters.candidates(shape, work), ...table.matches.candidates(shape, work)]) {
      narrow(shape, rule, work);
      if (!rule.opaque || table.shadowing(rule, work)) continue;
      work.spend(20 + usual.filters.length);
      guesses.push(guess(rule, usual));
    }
    // What a filter singles out may go on to a match that singles out something else.
    const usualFilters = new Set(usual.filters);
    const reached = new Map(Array.from(found.values(), (passage) => [passage.match, passage.shape]));
    const { pairs } = this.work;
    let tries = 0;
    for (const passage of [...found.values()]) {
      if (tries > MOST_PAIRS || passage.filters.every((filter) => usualFilters.has(filter))) continue;
      const candidates = table.matches.candidates(passage.shape, work);
      tries += candidates.length;
      for (const rule of candidates) {
        pairs.attempt(() => narrow(passage.shape, rule, pairs));
        const shapeThere = reached.get(rule);
        if (!pairs.isSpent || shapeThere === undefined) continue;
        // Without comparing them, the filter is taken to lead to every match that the shape reaches.
        work.spend(10 + passage.filters.length);
        guesses.push(guess(rule, { ...passage, shape: shapeThere }));
      }
    }
    return [...found.values(), ...guesses];
  }

  /** Without comparing patterns: a way to each filter and match, directly and from the last filter before it. */
  everyWay(label: string): Stop[][] {
    const ways: Stop[][] = [];
    let filter: Stop | undefined;
    for (const { stop, isMatch, shapes } of this.tables.get(label)?.rules ?? []) {
      ways.push([stop]);
      if (filter) ways.push([filter, stop]);
      if (!isMatch) filter = stop;
      else if (shapes.includes(ANY)) break;
    }
    return ways;
  }
}

function passageTo(rule: Rule, common: string, table: RuleTable, work: Work): Passage | undefined {
  for (const parts of [1, TRIED_PARTS]) {
    for (const shape of spreadOut(common, parts, work) ?? []) {
      const route = table.route(shape, work);
      if (route.match === rule || route.filters.includes(rule)) return { ...route, shape };
    }
  }
  return undefined;
}

/** The way to a rule that may take any tag of a passage, as a regexp may. */
function guess(rule: Rule, { filters, match, shape }: Passage): Passage {
  const before = filters.filter(({ order }) => order < rule.order);
  if (rule.isMatch) return { filters: before, match: rule, shape };
  const after = filters.filter(({ order }) => order > rule.order);
  return { filters: [...before, rule, ...after], match: match && match.order > rule.order ? match : undefined, shape };
}
