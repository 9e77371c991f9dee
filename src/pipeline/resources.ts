interface Kept {
  readonly resource: Promise<unknown>;
  close(resource: unknown): unknown;
  claimed: boolean;
}

/** What outlives a reload: listening sockets, locks, the chunks of memory buffers. */
export class Resources {
  private readonly kept = new Map<string, Kept>();

  keep<T>(key: string, open: () => T | Promise<T>, close: (resource: T) => unknown): Promise<T> {
    const resource = this.kept.get(key)?.resource ?? Promise.resolve().then(open);
    this.kept.set(key, { resource, close, claimed: true });
    resource.catch(() => this.kept.delete(key));
    return resource as Promise<T>;
  }

  /** Called when a graph stops: the next has to ask again for what it wants to keep. */
  unclaimAll(): void {
    for (const kept of this.kept.values()) kept.claimed = false;
  }

  /** Rejects, after closing all the others, if one fails to close. */
  async closeUnclaimed(): Promise<void> {
    const closing = [...this.kept]
      .filter(([, { claimed }]) => !claimed)
      .map(async ([key, { resource, close }]) => {
        this.kept.delete(key);
        await resource.then(close, () => {});
      });
    for (const result of await Promise.allSettled(closing)) if (result.status === "rejected") throw result.reason;
  }

  closeAll(): Promise<void> {
    this.unclaimAll();
    return this.closeUnclaimed();
  }
}
