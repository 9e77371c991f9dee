// Inserts a chunk, and decides what each of MongoDB's errors means.
import { Batch, BoundedCache, type Chunk, type EventCursor, type OutputContext } from "fluentd-ts/plugin";
import type { Collection, WriteError } from "mongodb";
import { handOver } from "../delivery/hand-over.js";
import type { Driver } from "./clients.js";
import { type Encoded, type Encoder, idsOf } from "./documents.js";

interface Entry extends Encoded {
  readonly event: Batch;
}

/** Events that go to `@ERROR`. Those of one kind share the error of the first. */
type Refusals = Map<unknown, { readonly error: unknown; readonly events: Batch[] }>;

const DUPLICATE_KEY = 11000;
/** BadValue, TypeMismatch, Overflow, InvalidBSON, bad keys or `_id`, no shard key, validation, and too large. */
const BAD_DOCUMENT = [2, 14, 15, 22, 52, 53, 55, 56, 57, 61, 121, 116, 10334];
/** An index can make no key of the document: a plain, text, hashed or geospatial one. */
const NOT_INDEXABLE = [
  171, 201, 16746, 17280, 16675, 16732, 16733, 17261, 17262, 16766, 13026, 13027, 13067, 13068, 16755, 16756, 16775,
  16776, 16804,
];
/** Errors of one document, which no retry mends. */
const REFUSALS = new Set([DUPLICATE_KEY, ...BAD_DOCUMENT, ...NOT_INDEXABLE]);
/** Bytes in one insert, unless a single document is larger. */
const INSERT_SIZE = 2 << 20;
/** The driver may split a longer insert, and then leaves out all after the first part that has an error. */
const INSERT_COUNT = 1000;
/** An array's key before each document. */
const DOCUMENT_OVERHEAD = 8;
const REMEMBERED_CHUNKS = 256;

function refuse(refusals: Refusals, kind: unknown, event: Batch, error: unknown): void {
  const group = refusals.get(kind) ?? { error, events: [] };
  refusals.set(kind, group);
  group.events.push(event);
}

export class Inserter {
  /** How many events at the start of a chunk need no more care. It outlasts a retry. */
  private readonly progress = new BoundedCache(REMEMBERED_CHUNKS, (_chunkId: string) => ({ settled: 0 }));

  constructor(
    private readonly driver: Driver,
    private readonly encoder: Encoder,
    private readonly ordered: boolean,
    private readonly context: OutputContext,
  ) {}

  async write(chunk: Chunk, collection: Collection, signal: AbortSignal): Promise<void> {
    const progress = this.progress.get(chunk.id);
    const idAt = idsOf(chunk, this.driver);
    const refusals: Refusals = new Map();
    let entries: Entry[] = [];
    let [position, size] = [0, 0];

    const settle = async (): Promise<void> => {
      signal.throwIfAborted();
      await this.insert(collection, entries, this.ordered, refusals);
      for (const { events, error } of refusals.values()) {
        const bytes = Buffer.concat(events.map((event) => event.bytes));
        await handOver(chunk, this.context.emitError(new Batch(chunk.tag ?? "mongo", events.length, bytes), error));
      }
      refusals.clear();
      [entries, size, progress.settled] = [[], 0, position];
    };

    for await (const batch of chunk.batches()) {
      for (const event = batch.cursor(); event.next(); position++) {
        if (position < progress.settled) continue;
        const [encoded, error] = this.tryToEncode(event, () => idAt(position));
        const added = encoded ? encoded.size + DOCUMENT_OVERHEAD : event.end - event.start;
        if (entries.length === INSERT_COUNT || (size > 0 && size + added > INSERT_SIZE)) await settle();
        size += added;
        if (encoded) entries.push({ ...encoded, event: event.toBatch() });
        else refuse(refusals, String(error), event.toBatch(), error);
      }
    }
    await settle();
  }

  private tryToEncode(event: EventCursor, id: Parameters<Encoder["encode"]>[1]): [Encoded | undefined, unknown] {
    try {
      return [this.encoder.encode(event, id), undefined];
    } catch (error) {
      return [undefined, error];
    }
  }

  private async insert(collection: Collection, entries: Entry[], ordered: boolean, refusals: Refusals): Promise<void> {
    if (entries.length === 0) return;
    const errors = await this.writeErrors(collection, entries, ordered);
    for (const { index, code, errmsg = `error ${code}` } of errors) {
      const { ownId, event } = entries[index];
      if (code === DUPLICATE_KEY && ownId && errmsg.includes("index: _id_ ")) this.context.count("already_stored");
      else refuse(refusals, code, event, new Error(`MongoDB refuses a document: ${errmsg}`));
    }
    // An ordered insert ends at its first error. The rest goes unordered, or each error would cost a request.
    if (ordered && errors.length > 0)
      await this.insert(collection, entries.slice(errors[0].index + 1), false, refusals);
  }

  /** The refusals of single documents. Any other failure is thrown. */
  private async writeErrors(collection: Collection, entries: Entry[], ordered: boolean): Promise<WriteError[]> {
    try {
      const documents = entries.map(({ document }) => document);
      // Each has its `_id`; the option only keeps the driver from adding one.
      await collection.insertMany(documents, { ordered, forceServerObjectId: true });
      return [];
    } catch (error) {
      if (!(error instanceof this.driver.MongoBulkWriteError)) throw error;
      const errors = [error.writeErrors].flat();
      const unconfirmed = error.result.getWriteConcernError();
      if (errors.length === 0 || unconfirmed || errors.some(({ code }) => !REFUSALS.has(code))) throw error;
      return errors;
    }
  }
}
