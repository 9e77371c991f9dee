import { type Context, LimitError, ParseError } from "fluentd-ts/plugin";
import { CODECS, loadCodec } from "../../common/kafka/client/codecs.js";
import { KafkaError } from "../../common/kafka/client/errors.js";
import { partitionName } from "../../common/kafka/client/wire.js";
import { type AbortedTransaction, MessageCursor, type RecordBatch, recordBatches } from "./batches.js";
import type { Claim } from "./claim.js";
import type { EventMaker } from "./events.js";

export interface Fetched {
  readonly records: Buffer;
  readonly aborted: readonly AbortedTransaction[];
}

/** A batch with its records expanded, or with the reason why they cannot be. */
interface Expanded {
  readonly batch: RecordBatch;
  readonly records: Buffer | Error;
}

const EMIT_SIZE = 1 << 20;
export const REST_MS = 1000;

const isBadInput = (error: unknown): error is Error => error instanceof ParseError || error instanceof LimitError;

/** Passes fetched messages on, and moves their claim along. */
export class Intake {
  private turn: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly events: EventMaker,
    private readonly expansionLimit: number,
    private readonly context: Context,
  ) {}

  /** Resolves when the events are accepted, which takes as long as a buffer is full. */
  async take(claim: Claim, { records, aborted }: Fetched, wanted: () => boolean): Promise<void> {
    let group: Expanded[] = [];
    let size = 0;
    await this.context.memory.whenRoom();
    try {
      for (const batch of recordBatches(records, aborted)) {
        if (batch.endOffset <= claim.position) continue;
        const expanded = batch.codec === 0 || batch.hidden ? batch.records : await this.expand(batch);
        group.push({ batch, records: expanded });
        size += expanded instanceof Error ? 0 : expanded.length;
        if (!wanted()) return;
        if (size < EMIT_SIZE) continue;
        await this.emit(claim, group);
        group = [];
        size = 0;
      }
    } finally {
      // The batches before an unreadable one count.
      if (group.length > 0 && wanted()) await this.emit(claim, group);
    }
  }

  /** One at a time, so that the limit also bounds the memory of all partitions. */
  private expand({ codec, records }: RecordBatch): Promise<Buffer | Error> {
    const limit = { bytes: this.expansionLimit, name: "decompression_size_limit" };
    const expansion = this.turn.then(async () => {
      if (codec >= CODECS.length) {
        throw new KafkaError("UNSUPPORTED_COMPRESSION_TYPE", `the compression codec ${codec} is unknown`, false);
      }
      return (await loadCodec(CODECS[codec])).expand(records, limit);
    });
    this.turn = expansion.then(
      () => {},
      () => {},
    );
    return expansion.catch((error) => (isBadInput(error) ? error : Promise.reject(error)));
  }

  private read(claim: Claim, { batch, records }: Expanded): void {
    let message: MessageCursor | undefined;
    try {
      if (records instanceof Error) throw records;
      message = new MessageCursor(batch, records);
      while (message.next()) if (message.offset >= claim.position) this.events.add(message, claim);
    } catch (error) {
      const reason = error instanceof LimitError ? "decompression_size_limit" : "damaged_batch";
      const fields = { error, offset: batch.baseOffset, next_offset: batch.endOffset };
      this.context.drop(message?.left ?? batch.count, reason, `skipped a batch in ${partitionName(claim)}`, fields);
    }
  }

  private async emit(claim: Claim, group: readonly Expanded[]): Promise<void> {
    const { context } = this;
    for (const each of group) if (!each.batch.hidden) this.read(claim, each);
    const batches = this.events.finish(claim.topic);
    const size = batches.reduce((sum, { bytes }) => sum + bytes.length, 0);
    const receipts = batches.splice(0).map((batch) => context.emit(batch));
    context.memory.add(size);
    claim.advance(group[group.length - 1].batch.endOffset, receipts, (error) => {
      claim.restsUntil = Date.now() + REST_MS;
      const fields = { partition: partitionName(claim), offset: claim.position, error };
      if (!context.stopping.aborted) context.log.warn("events were not taken, and will be read again", fields);
    });
    await Promise.allSettled(receipts.map((receipt) => receipt.accepted));
    context.memory.add(-size);
  }
}
