// Index lifecycle management.
import type { Cluster } from "./cluster.js";

export interface Rollover {
  readonly alias: string;
  /** How the names of the alias's indices begin. */
  readonly stem: string;
  readonly separator: string;
  /** In date math. */
  readonly firstIndex: string;
  readonly policy: string;
}

interface IndexTemplate {
  readonly order?: number;
  readonly priority?: number;
  readonly settings?: object;
  readonly template?: { readonly settings?: object };
}

const DEFAULT_POLICY = JSON.stringify({
  policy: { phases: { hot: { actions: { rollover: { max_size: "50gb", max_age: "30d" } } } } },
});

export async function installPolicy(
  cluster: Cluster,
  name: string,
  policy: string | undefined,
  overwrite: boolean,
): Promise<void> {
  const path = ["_ilm", "policy", name];
  if (overwrite || !(await cluster.has(...path))) await cluster.demand("PUT", path, policy ?? DEFAULT_POLICY);
}

/** The template for the indices of one alias. A longer stem ranks higher, since its pattern is the narrower. */
export function withLifecycle(source: IndexTemplate, rollover: Rollover, isLegacy: boolean): object {
  const { alias, stem, separator, policy } = rollover;
  const lifecycle = { "index.lifecycle.name": policy, "index.lifecycle.rollover_alias": alias };
  const rank = stem.split(separator).length;
  const { template, order = 50, priority = 100 } = source;
  const matching = { ...source, index_patterns: `${stem}${separator}*` };
  if (isLegacy) {
    return { ...matching, template: undefined, settings: { ...source.settings, ...lifecycle }, order: order + rank };
  }
  const settings = { ...template?.settings, ...lifecycle };
  return { ...matching, template: { ...template, settings }, priority: priority + rank };
}
