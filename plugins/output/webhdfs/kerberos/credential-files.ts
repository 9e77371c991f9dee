// Reads keytabs and credential caches, in the formats that MIT Kerberos, Heimdal, ktpass and Java write.
import fs from "node:fs/promises";
import { join } from "node:path";
import { codeOf, messageOf } from "fluentd-ts/plugin";
import { KEY_TYPES, type Key } from "./ciphers.js";
import { nameOf, type Principal, type Ticket } from "./messages.js";

class Reader {
  constructor(private rest: Buffer) {}

  get left(): number {
    return this.rest.length;
  }

  take(length: number): Buffer {
    if (length > this.left) throw new Error("it is cut short");
    const taken = this.rest.subarray(0, length);
    this.rest = this.rest.subarray(length);
    return taken;
  }

  number(size: number): number {
    return this.take(size).readUIntBE(0, size);
  }

  /** Bytes that follow their length. */
  counted(size: number): Buffer {
    return this.take(this.number(size));
  }

  principal(size: number): Principal {
    const count = this.number(size);
    const realm = this.counted(size).toString();
    const name: string[] = [];
    while (name.length < count) name.push(this.counted(size).toString());
    return { name, realm };
  }
}

async function reading<T>(what: string, name: string, read: () => Promise<T>): Promise<T> {
  try {
    return await read();
  } catch (error) {
    throw new Error(`cannot use the ${what} ${name}: ${codeOf(error) ?? messageOf(error)}`);
  }
}

interface KeytabEntry {
  readonly principal: Principal;
  readonly version: number;
  readonly key: Key;
}

function keytabEntry(entry: Reader): KeytabEntry {
  const principal = entry.principal(2);
  entry.take(8); // The name's type and the time of writing.
  const shortVersion = entry.number(1);
  const key = { type: entry.number(2), bytes: entry.counted(2) };
  return { principal, key, version: (entry.left >= 4 && entry.number(4)) || shortVersion };
}

function keytabEntries(file: Reader): KeytabEntry[] {
  if (file.number(2) !== 0x0502) throw new Error("it is not a keytab");
  const entries: KeytabEntry[] = [];
  while (file.left > 0) {
    const size = file.take(4).readInt32BE();
    if (size === 0) break;
    const entry = file.take(Math.abs(size));
    // A negative size marks the hole that a removed entry left.
    if (size > 0) entries.push(keytabEntry(new Reader(entry)));
  }
  return entries;
}

/** The newest keys of the principal that `user` names, in full or by its first part, or else of the first one. */
export function readKeytab(path: string, user: string | undefined): Promise<{ client: Principal; keys: Key[] }> {
  return reading("keytab", path, async () => {
    const entries = keytabEntries(new Reader(await fs.readFile(path.replace(/^(WR)?FILE:/, ""))));
    const named = entries.find(({ principal }) => [nameOf(principal), principal.name.join("/")].includes(user ?? ""));
    const client = (named ?? entries.find(({ principal }) => principal.name[0] === user) ?? entries[0])?.principal;
    if (!client) throw new Error("it is empty");
    const own = entries.filter(({ principal }) => nameOf(principal) === nameOf(client));
    const newest = Math.max(...own.map(({ version }) => version));
    const keyOf = (type: number) => own.find(({ key, version }) => key.type === type && version === newest)?.key;
    const keys = KEY_TYPES.flatMap((type) => keyOf(type) ?? []);
    if (keys.length === 0) throw new Error(`it has no AES key for ${nameOf(client)}`);
    return { client, keys };
  });
}

function cachedPrincipal(file: Reader): Principal {
  file.take(4); // The name's type.
  return file.principal(4);
}

function cachedTicket(file: Reader, version: number): Ticket {
  const [client, server] = [cachedPrincipal(file), cachedPrincipal(file)];
  if (version === 3) file.take(2); // It has the key's type twice.
  const sessionKey = { type: file.number(2), bytes: file.counted(4) };
  const [loggedIn, start, end, renewUntil] = Array.from({ length: 4 }, () => file.number(4));
  file.take(5); // Flags.
  for (const _ of ["addresses", "authorization data"]) {
    for (let count = file.number(4); count > 0; count--) {
      file.take(2);
      file.counted(4);
    }
  }
  const encoded = file.counted(4);
  file.counted(4); // A second ticket, for user-to-user authentication.
  return { client, server, sessionKey, encoded, start: start || loggedIn, end, renewUntil };
}

async function cacheFile(name: string): Promise<string> {
  const [, type = "FILE", place] = /^(?:([A-Z]{2,}):)?(.*)$/s.exec(name) ?? [];
  if (type === "FILE") return place;
  if (type !== "DIR") throw new Error("only FILE and DIR caches can be read");
  if (place.startsWith(":")) return place.slice(1);
  return join(place, (await fs.readFile(join(place, "primary"), "utf8")).trim());
}

/** The ticket-granting ticket that `kinit` left in a cache. */
export function readCache(name: string): Promise<Ticket> {
  return reading("credential cache", name, async () => {
    const file = new Reader(await fs.readFile(await cacheFile(name)));
    const version = file.number(2) - 0x0500;
    if (version !== 3 && version !== 4) throw new Error("it is not a credential cache");
    if (version === 4) file.counted(2);
    const { realm } = cachedPrincipal(file);
    let newest: Ticket | undefined;
    while (file.left > 0) {
      const ticket = cachedTicket(file, version);
      if (nameOf(ticket.server) === `krbtgt/${realm}@${realm}` && ticket.end > (newest?.end ?? 0)) newest = ticket;
    }
    if (!newest) throw new Error("it has no ticket-granting ticket");
    return newest;
  });
}
