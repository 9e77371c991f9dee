import { BoundedCache } from "../../event/bounded-cache.js";
import { atMost } from "./deadline.js";

const LOOKUP_SECONDS = 5;
const KEPT_MS = 60_000;

const known = new BoundedCache<string, { name?: Promise<string>; expires: number }>(4096, () => ({ expires: 0 }));

async function reverseLookup(address: string): Promise<string> {
  const { lookupService } = await import("node:dns/promises");
  let name = address;
  const lookup = lookupService(address, 0).then(({ hostname }) => {
    name = hostname;
  });
  await atMost(LOOKUP_SECONDS, Promise.allSettled([lookup]));
  return name;
}

/** The name of a peer's address, or the address itself when it has none. Answers are kept for a minute. */
export function hostnameOf(address: string): Promise<string> {
  const entry = known.get(address);
  if (!entry.name || entry.expires < Date.now()) {
    entry.name = reverseLookup(address);
    entry.expires = Date.now() + KEPT_MS;
  }
  return entry.name;
}
