// How one worker routes events, worked out from the configuration alone.
import { ROOT_LABEL } from "../labels.js";
import { commonShapes, type Route, type Rule, RuleTable, ruleOf } from "./rules.js";
import { isExact, spreadOut } from "./shapes.js";
import type { Stop } from "./stops.js";

/** A way that some tags of a shape take through a label. */
export interface Passage extends Route {
  readonly shape: string;
}

/** How many parts are tried in place of a `**`, to get past earlier matches such as `*.*`. */
const TRIED_PARTS = 4;
/** Pairs of a filter and a match that are tried for one shape. Thousands of each would make millions. */
const MOST_PAIRS = 20_000;

async function tableOf(stops: readonly Stop[]): Promise<RuleTable> {
  const rules: Rule[] = [];
  for (const stop of stops) rules.push(await ruleOf(stop, rules.length));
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

export class Routing {
  private constructor(
    readonly sources: readonly Stop[],
    readonly labels: ReadonlyMap<string, Stop>,
    /** By label, with `@ROOT`. */
    readonly tables: ReadonlyMap<string, RuleTable>,
  ) {}

  static async of(stops: readonly Stop[], workerId: number): Promise<Routing> {
    const own = stops.filter(({ workerIds }) => workerIds.includes(workerId));
    const labels = new Map<string, Stop>();
    const tables = new Map([[ROOT_LABEL, await tableOf(own.filter(({ node }) => node.pattern !== undefined))]]);
    for (const stop of own) {
      if (stop.node.kind !== "label" || tables.has(stop.node.label)) continue;
      labels.set(stop.node.label, stop);
      tables.set(stop.node.label, await tableOf(stop.inner));
    }
    const sources = own.filter(({ node }) => node.kind === "input");
    return new Routing(sources, labels, tables);
  }

  static async ofAll(stops: readonly Stop[], workers: number): Promise<Routing[]> {
    return Promise.all(distinctWorkers(stops, workers).map((id) => Routing.of(stops, id)));
  }

  /** The ways of a shape through a label: at least one to each filter and match that its tags can reach. */
  passages(label: string, shape: string): Passage[] {
    const table = this.tables.get(label);
    if (!table) return [];
    const usual = { ...table.route(shape), shape };
    if (isExact(shape)) return [usual];
    const found = new Map([[shape, usual]]);
    const guesses: Passage[] = [];
    const narrow = (wide: string, rule: Rule): void => {
      const passages = commonShapes(rule, wide).flatMap((common) => passageTo(rule, common, table) ?? []);
      for (const passage of passages) found.set(passage.shape, passage);
    };
    for (const rule of [...table.filters.candidates(shape), ...table.matches.candidates(shape)]) {
      narrow(shape, rule);
      if (rule.opaque && !table.shadowing(rule)) guesses.push(guess(rule, usual));
    }
    // What a filter singles out may go on to a match that singles out something else.
    const usualFilters = new Set(usual.filters);
    let tries = 0;
    for (const passage of [...found.values()]) {
      if (tries > MOST_PAIRS || passage.filters.every((filter) => usualFilters.has(filter))) continue;
      const candidates = table.matches.candidates(passage.shape);
      tries += candidates.length;
      for (const rule of candidates) narrow(passage.shape, rule);
    }
    return [...found.values(), ...guesses];
  }
}

function passageTo(rule: Rule, common: string, table: RuleTable): Passage | undefined {
  for (const parts of [1, TRIED_PARTS]) {
    for (const shape of spreadOut(common, parts) ?? []) {
      const route = table.route(shape);
      if (route.match === rule || route.filters.includes(rule)) return { ...route, shape };
    }
  }
  return undefined;
}

/** The way to a regexp, which may take any tag of a shape. */
function guess(rule: Rule, { filters, match, shape }: Passage): Passage {
  const before = filters.filter(({ order }) => order < rule.order);
  if (rule.isMatch) return { filters: before, match: rule, shape };
  const after = filters.filter(({ order }) => order > rule.order);
  return { filters: [...before, rule, ...after], match: match && match.order > rule.order ? match : undefined, shape };
}
