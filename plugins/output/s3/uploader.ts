// Puts a chunk under a key of its own: once, and without replacing another writer's object.
import { BoundedCache, type Chunk, type Context } from "fluentd-ts/plugin";
import type { Attributes } from "./attributes.js";
import type { Content } from "./body.js";
import type { Call } from "./client.js";
import { hasStatus, S3Error } from "./errors.js";
import type { KeyFormat } from "./keys.js";
import type { Settings } from "./params.js";

/** The metadata that says which chunk an object holds. After a power loss a chunk may grow, so its size is part of it. */
const MARK = "fluentd-chunk";
const markOf = ({ id, size }: Chunk): string => `${id}-${size}`;

const REMEMBERED = 4096;
/** Ends the search on a server that calls every key taken. */
const MOST_KEYS_PER_FLUSH = 10_000;

/** `outdated` is an earlier state of the same chunk; `hidden` is whatever the server would not tell about. */
type Occupant = "none" | "this" | "outdated" | "other" | "hidden";

interface Progress {
  index: number;
  second: number;
  begun: boolean;
  /** Whether the present key may hold the chunk already, or is known to be taken. */
  doubtful: boolean;
}

interface Upload {
  readonly chunk: Chunk;
  readonly progress: Progress;
  readonly signal: AbortSignal;
  content(): Promise<Content>;
}

export class Uploader {
  private readonly since = Date.now() / 1000;
  private conditional: boolean;
  private readonly progress = new BoundedCache<string, Progress>(REMEMBERED, () => ({
    index: 0,
    second: Math.floor(Date.now() / 1000),
    begun: false,
    doubtful: false,
  }));
  /** By the first key of a series. It spares asking for every earlier index again. */
  private readonly series = new BoundedCache(REMEMBERED, (_: string) => ({ next: 0 }));
  /** Keeps concurrent flushes apart, also on a server that ignores If-None-Match. */
  private readonly claims = new BoundedCache(REMEMBERED, (_: string): { chunk?: string } => ({}));

  constructor(
    private readonly call: Call,
    private readonly keys: KeyFormat,
    private readonly attributes: Attributes,
    private readonly settings: Settings,
    private readonly context: Context,
  ) {
    this.conditional = settings.conditional_write;
    for (const name of ["s3_objects_written", "s3_key_conflicts"]) context.count(name, 0);
  }

  /** Resolves to the key that holds the chunk. */
  async upload(chunk: Chunk, content: Upload["content"], signal: AbortSignal): Promise<string> {
    const { keys, settings } = this;
    const searches = keys.varies && (settings.check_object || !(settings.overwrite || keys.unique));
    const progress = this.progress.get(chunk.id);
    const series = this.series.get(keys.keyOf(chunk, { ...progress, index: 0 }));
    // A chunk from before the start may be under any index already.
    if (!progress.begun && searches && chunk.createdAt > this.since) progress.index = series.next;
    progress.begun = true;
    const upload = { chunk, progress, signal, content };
    for (let left = MOST_KEYS_PER_FLUSH; left > 0; left--) {
      const key = keys.keyOf(chunk, progress);
      if (await (searches ? this.tryKey(key, upload) : this.useOnlyKey(key, upload))) {
        series.next = Math.max(series.next, progress.index + 1);
        return key;
      }
      progress.index++;
      progress.doubtful = false;
    }
    throw new Error(`${MOST_KEYS_PER_FLUSH} keys in a row are taken, up to ${keys.keyOf(chunk, progress)}`);
  }

  /** False when the key belongs to another chunk. */
  private async tryKey(key: string, upload: Upload): Promise<boolean> {
    const { check_object } = this.settings;
    const occupant = check_object || upload.progress.doubtful ? await this.occupantOf(key, upload) : "none";
    if (occupant !== "none" && occupant !== "hidden") return occupant === "this";
    const claim = this.claims.get(key);
    claim.chunk ??= upload.chunk.id;
    return claim.chunk === upload.chunk.id && this.create(key, upload);
  }

  private async useOnlyKey(key: string, upload: Upload): Promise<boolean> {
    const { check_object, overwrite } = this.settings;
    if (!check_object) return this.put(key, upload, false);
    const occupant = await this.occupantOf(key, upload);
    if (occupant === "this") return true;
    if (overwrite && occupant === "other") this.context.log.warn(`${key} already exists, but will overwrite`);
    if (overwrite || occupant === "outdated") return this.put(key, upload, false);
    if (occupant !== "other" && (await this.create(key, upload))) return true;
    throw new Error(`duplicated path is generated. use %{index} in s3_object_key_format: path = ${key}`);
  }

  private async occupantOf(Key: string, { chunk, signal }: Upload): Promise<Occupant> {
    try {
      const input = { Key, ...this.attributes.customerKey };
      const { Metadata } = await this.call<{ Metadata?: Record<string, string> }>("HeadObject", input, signal);
      const mark = Metadata?.[MARK];
      return mark === markOf(chunk) ? "this" : mark?.startsWith(chunk.id) ? "outdated" : "other";
    } catch (error) {
      if (hasStatus(error, 404)) return "none";
      // The answer to HEAD has no body. The upload's will name the cause, and its condition protects the key.
      if (hasStatus(error, 400) && this.conditional) return "hidden";
      // Those who turn the check off often have no right to read.
      if (hasStatus(error, 400, 403) && !this.settings.check_object) return "hidden";
      if (error instanceof S3Error && error.status === 403) {
        error.message += "; check_object needs valid credentials with s3:GetObject and s3:ListBucket";
      }
      throw error;
    }
  }

  private async create(key: string, upload: Upload): Promise<boolean> {
    const { conditional, context } = this;
    try {
      return await this.put(key, upload, conditional);
    } catch (error) {
      if (!conditional) throw error;
      if (hasStatus(error, 412)) {
        context.count("s3_key_conflicts");
        // An earlier upload of this chunk may have arrived late.
        return (await this.occupantOf(key, upload)) === "this";
      }
      if (!(error instanceof S3Error && (error.status === 501 || error.errorCode === "NotImplemented"))) throw error;
      await this.put(key, upload, false);
      this.conditional = false;
      context.log.warn(
        "the server has no conditional writes, so writers that pick one key can replace each other's objects",
      );
      return true;
    }
  }

  private async put(Key: string, { chunk, progress, signal, content }: Upload, conditional: boolean): Promise<true> {
    const { fixed, customerKey, metadataOf } = this.attributes;
    const Metadata = { ...metadataOf(chunk, this.keys.indexText(progress.index)), [MARK]: markOf(chunk) };
    const input = { Key, ...(await content()), ...fixed, ...customerKey, Metadata };
    progress.doubtful = true;
    await this.call("PutObject", conditional ? { ...input, IfNoneMatch: "*" } : input, signal);
    this.context.count("s3_objects_written");
    return true;
  }
}
