import { Limiter } from "../../buffer/limiter.js";
import { BoundedCache } from "../../event/bounded-cache.js";
import { atMost } from "./deadline.js";

const LOOKUP_SECONDS = 5;
const KEPT_MS = 60_000;
/** Each look-up holds a thread, which a silent name server does not give back for long. */
const limiter = new Limiter(8);

const known = new BoundedCache<string, { name?: Promise<string>; expires: number }>(4096, () => ({ expires: 0 }));

async function reverseLookup(address: string): Promise<string> {
  const { lookupService } = await import("node:dns/promises");
  let name = address;
  let wanted = true;
  const lookup = limiter.run(async () => {
    if (wanted) name = (await lookupService(address, 0)).hostname;
  });
  await atMost(LOOKUP_SECONDS, Promise.allSettled([lookup]));
  wanted = false;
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
