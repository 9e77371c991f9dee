export interface Candidate {
  readonly weight: number;
  readonly standby: boolean;
  readonly health: "up" | "suspect" | "detached";
}

/** The regular servers that are up, and as many standbys as make up for the weight of the others. */
export function inService<S extends Candidate>(servers: readonly S[]): S[] {
  const weighted = servers.filter(({ weight }) => weight > 0);
  const regular = weighted.filter(({ standby }) => !standby);
  const chosen = regular.filter(({ health }) => health === "up");
  // With no regular server at all, one standby is still better than none.
  let lost = regular.length === 0 ? 1 : regular.reduce((sum, s) => sum + (s.health === "up" ? 0 : s.weight), 0);
  for (const server of weighted) {
    if (lost <= 0 || !server.standby || server.health !== "up") continue;
    chosen.push(server);
    lost -= server.weight;
  }
  return chosen;
}

/** Smooth weighted round robin: each server gets its share, and turns are spread evenly. */
export class Balancer<S extends Candidate> {
  private readonly credit = new WeakMap<S, number>();

  /** The servers in the order in which one chunk tries them. */
  order(servers: readonly S[]): S[] {
    const { credit } = this;
    // The random start keeps a fleet of senders from all beginning with the same server.
    for (const server of servers) credit.set(server, (credit.get(server) ?? Math.random()) + server.weight);
    const ordered = servers.toSorted((a, b) => (credit.get(b) ?? 0) - (credit.get(a) ?? 0));
    const total = servers.reduce((sum, { weight }) => sum + weight, 0);
    for (const first of ordered.slice(0, 1)) credit.set(first, (credit.get(first) ?? 0) - total);
    return ordered;
  }
}
