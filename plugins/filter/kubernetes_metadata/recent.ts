/** A map that, when full, forgets an entry which has not been used lately. A use moves nothing, so it is cheap. */
export class Recent<V> {
  private readonly entries = new Map<string, { readonly value: V; used: boolean }>();

  constructor(private readonly limit: number) {}

  get size(): number {
    return this.entries.size;
  }

  *values(): Iterable<V> {
    for (const { value } of this.entries.values()) yield value;
  }

  /** Does not count as a use. */
  peek(key: string): V | undefined {
    return this.entries.get(key)?.value;
  }

  use(key: string, make: (key: string) => V): V {
    const known = this.entries.get(key);
    if (known) {
      known.used = true;
      return known.value;
    }
    const value = make(key);
    if (this.entries.size >= this.limit) this.forgetOne();
    this.entries.set(key, { value, used: false });
    return value;
  }

  /** The oldest goes, but one that was used since its last turn gets another. */
  private forgetOne(): void {
    for (const [key, entry] of this.entries) {
      this.entries.delete(key);
      if (!entry.used) return;
      entry.used = false;
      this.entries.set(key, entry);
    }
  }
}
