/** A cache that forgets its oldest entry when full, so that ever-new tags or keys cannot grow it. */
export class BoundedCache<K, V> {
  private readonly entries = new Map<K, V>();

  constructor(
    private readonly limit: number,
    private readonly make: (key: K) => V,
  ) {}

  get(key: K): V {
    const known = this.entries.get(key);
    if (known !== undefined) return known;
    const value = this.make(key);
    if (this.entries.size >= this.limit) this.entries.delete(this.entries.keys().next().value as K);
    this.entries.set(key, value);
    return value;
  }
}
