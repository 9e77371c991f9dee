/** A map that forgets the entry used longest ago when it is full. */
export class Recent<V> {
  private readonly entries = new Map<string, V>();

  constructor(private readonly limit: number) {}

  get size(): number {
    return this.entries.size;
  }

  values(): Iterable<V> {
    return this.entries.values();
  }

  /** Does not count as a use. */
  peek(key: string): V | undefined {
    return this.entries.get(key);
  }

  use(key: string, make: (key: string) => V): V {
    const { entries } = this;
    const known = entries.get(key);
    const value = known === undefined ? make(key) : known;
    if (!entries.delete(key) && entries.size >= this.limit) entries.delete(entries.keys().next().value as string);
    entries.set(key, value);
    return value;
  }
}
