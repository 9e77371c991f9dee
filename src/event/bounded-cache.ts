/** Keys may be this many characters long on average, or else the cache holds fewer entries. */
const MEAN_KEY_LENGTH = 512;

const lengthOf = (key: unknown): number => (typeof key === "string" ? key.length : 0);

/** A cache that forgets its oldest entries when full, so that neither many nor long tags or keys can grow it. */
export class BoundedCache<K, V> {
  private readonly entries = new Map<K, V>();
  private keyLength = 0;

  constructor(
    private readonly limit: number,
    private readonly make: (key: K) => V,
  ) {}

  get(key: K): V {
    const known = this.entries.get(key);
    if (known !== undefined) return known;
    const value = this.make(key);
    this.keyLength += lengthOf(key);
    for (const oldest of this.entries.keys()) {
      if (this.entries.size < this.limit && this.keyLength <= this.limit * MEAN_KEY_LENGTH) break;
      this.entries.delete(oldest);
      this.keyLength -= lengthOf(oldest);
    }
    this.entries.set(key, value);
    return value;
  }
}
