// Which collection a chunk goes to, and making it.
import { BoundedCache, type Chunk, type OutputContext, type Template, UnrecoverableError } from "fluentd-ts/plugin";
import type { Collection, Db } from "mongodb";
import type { Clients } from "./clients.js";
import type { Settings } from "./params.js";

const NAMESPACE_EXISTS = 48;
/** Unauthorized, CannotCreateIndex, InvalidOptions, IndexOptionsConflict and IndexKeySpecsConflict. */
const INDEX_REFUSALS = new Set<unknown>([13, 67, 72, 85, 86]);
const REMEMBERED_COLLECTIONS = 256;

export const serverCode = (error: unknown): unknown => (error as { code?: unknown }).code;

const isDatabase = (name: string): boolean => /^[^/\\. "$\0]+$/.test(name) && Buffer.byteLength(name) < 64;
const isCollection = (name: string): boolean => /^(?!system\.)[^$\0]+$/.test(name) && Buffer.byteLength(name) < 255;

/** Without one, Ruby's driver takes `admin`. */
function databaseIn(uri: string, context: OutputContext): string {
  const name = /^[^/]*\/\/[^/]*\/([^?]+)/.exec(uri)?.[1];
  if (!name) context.advise('"connection_string" names no database, so events go to "admin"', "connection_string");
  return decodeURIComponent(name ?? "admin");
}

export class Collections {
  private readonly database: Template;
  private readonly collection: Template;
  /** Set from the making of a collection until it has its TTL index, which may take more than one try. */
  private readonly states = new BoundedCache(REMEMBERED_COLLECTIONS, (_namespace: string) => ({ needsIndex: false }));

  constructor(
    private readonly clients: Clients,
    private readonly settings: Settings,
    private readonly timeKey: string | undefined,
    private readonly context: OutputContext,
  ) {
    const { connection_string: uri, database = "", tag_mapped, capped } = settings;
    if (!tag_mapped && !context.given("collection")) context.refuse('"collection" is required');
    if (capped && settings.capped_size === undefined) context.refuse('"capped" needs "capped_size"', "capped");
    for (const name of capped ? [] : ["capped_size", "capped_max"]) {
      if (context.given(name)) context.advise(`"${name}" has no effect without "capped"`, name);
    }
    if (settings.expire_after > 0 && timeKey === undefined) {
      context.advise('"expire_after" has no effect without a "time_key" to index', "expire_after");
    }
    // Whole names are checked instead of their parts.
    const template = (name: string, text: string): Template =>
      context.chunking.template(name, text, { escape: (value) => value });
    this.database = template("database", uri === undefined ? database : databaseIn(uri, context));
    this.collection = tag_mapped ? template("tag_mapped", `\${tag}`) : template("collection", settings.collection);
    if (!this.database.hasPlaceholders && !isDatabase(this.database.expand({}))) {
      context.refuse("MongoDB allows no database of this name", "database");
    }
    if (!this.collection.hasPlaceholders && !isCollection(this.collectionName({}))) {
      context.refuse("MongoDB allows no collection of this name", "collection");
    }
  }

  async open(chunk: Chunk): Promise<Collection> {
    const [database, name] = [this.database.expand(chunk), this.collectionName(chunk)];
    const internal = this.database.hasPlaceholders && /^(admin|config|local)$/i.test(database);
    if (internal || !isDatabase(database) || !isCollection(name)) {
      throw new UnrecoverableError(`events cannot go to the collection "${name}" of the database "${database}"`);
    }
    const db = await this.clients.database(database);
    await this.prepare(db, name);
    return db.collection(name);
  }

  private collectionName(chunk: Partial<Chunk>): string {
    const { remove_tag_prefix: prefix = "", collection, tag_mapped } = this.settings;
    const name = this.collection.expand(chunk);
    const shortened = (name.startsWith(prefix) ? name.slice(prefix.length) : name).replace(/^\.+|(?<!\.)\.+$/g, "");
    return shortened || (tag_mapped || !this.collection.hasPlaceholders ? collection : "untagged");
  }

  /** A plain collection comes about with its first insert. Others are looked for each time, in case they were dropped. */
  private async prepare(db: Db, name: string): Promise<void> {
    const { capped, capped_size: size, capped_max: max, expire_after } = this.settings;
    const indexed = expire_after > 0 ? this.timeKey : undefined;
    if (!capped && indexed === undefined) return;
    const state = this.states.get(`${db.databaseName}.${name}`);
    const found = await db.listCollections({ name }, { nameOnly: true, authorizedCollections: true }).toArray();
    if (found.length === 0) {
      state.needsIndex = true;
      await db.createCollection(name, capped ? { capped, size, ...(max && { max }) } : {}).catch((error) => {
        if (serverCode(error) !== NAMESPACE_EXISTS) throw error;
      });
    }
    if (!state.needsIndex || indexed === undefined) return;
    await db.createIndex(name, { [indexed]: 1 }, { expireAfterSeconds: Math.ceil(expire_after) }).catch((error) => {
      if (!INDEX_REFUSALS.has(serverCode(error))) throw error;
      this.context.log.error("MongoDB refuses the TTL index, so documents will not expire", {
        collection: name,
        error,
      });
    });
    state.needsIndex = false;
  }
}
