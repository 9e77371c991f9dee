// A name look-up holds a thread of Node's pool until the name server answers, and cannot be cancelled. So each name has
// one look-up at a time, whoever asks, and names that were slow the last time share a few threads.
import dns, { type LookupAddress, type LookupOptions } from "node:dns";
import { isIP } from "node:net";
import { Limiter } from "../buffer/limiter.js";
import { BoundedCache } from "../event/bounded-cache.js";
import type { Logger } from "../log/logger.js";
import { track } from "../pipeline/stalls.js";

const SLOW_MS = 2000;
const SLOW_AT_ONCE = 8;
const REMEMBERED_NAMES = 4096;

type LookUpAll = (name: string, options: LookupOptions & { all: true }) => Promise<LookupAddress[]>;
type Options = LookupOptions | number | null | undefined;

/** Gives a function like `dns.promises.lookup`. */
export function sharedLookup(lookUpAll: LookUpAll, log: Logger) {
  const running = new Map<string, Promise<LookupAddress[]>>();
  const history = new BoundedCache(REMEMBERED_NAMES, (_name: string) => ({ slow: false }));
  const limiter = new Limiter(SLOW_AT_ONCE);

  function begin(name: string, options: LookupOptions): Promise<LookupAddress[]> {
    const last = history.get(name);
    const ask = async (): Promise<LookupAddress[]> => {
      const began = performance.now();
      return lookUpAll(name, { ...options, all: true }).finally(() => {
        last.slow = performance.now() - began >= SLOW_MS;
      });
    };
    return track(running, log, `looking up ${name}`, last.slow ? limiter.run(ask) : ask());
  }

  return async (name: string, given?: Options): Promise<LookupAddress | LookupAddress[]> => {
    const { all, ...options } = typeof given === "number" ? { family: given, all: false } : (given ?? {});
    const key = JSON.stringify([name, options]);
    const lookup = running.get(key) ?? begin(name, options).finally(() => running.delete(key));
    running.set(key, lookup);
    const found = (await lookup).map((address) => ({ ...address }));
    return all ? found : found[0];
  };
}

/** Puts it in the place of Node's functions, through which the connections of libraries go too. */
export function shareLookups(log: Logger): void {
  const { lookup: withCallback, promises } = dns;
  const { lookup: withPromise } = promises;
  const shared = sharedLookup(withPromise, log);
  const needsThread = (name: unknown): name is string => typeof name === "string" && name !== "" && !isIP(name);

  function lookup(...args: unknown[]): unknown {
    const [name] = args;
    const callback = args.at(-1);
    if (!needsThread(name) || typeof callback !== "function") return Reflect.apply(withCallback, dns, args);
    // On the next tick, so that what the callback throws is not taken for a failure of the promise.
    shared(name, args.length > 2 ? (args[1] as Options) : undefined).then(
      (found) => process.nextTick(callback, null, ...(Array.isArray(found) ? [found] : [found.address, found.family])),
      (error) => process.nextTick(callback, error),
    );
    return {};
  }

  // `util.promisify` reads a symbol of the original.
  Object.assign(dns, { lookup: Object.setPrototypeOf(lookup, withCallback) });
  Object.assign(promises, {
    lookup: (name: string, options: LookupOptions) => (needsThread(name) ? shared : withPromise)(name, options),
  });
}
