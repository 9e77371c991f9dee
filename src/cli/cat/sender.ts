import { setTimeout as sleep } from "node:timers/promises";
import type { Batch } from "../../event/batch.js";
import { toJson } from "../../event/codec/pack-to-json.js";
import { Writer } from "../../event/codec/writer.js";
import { messageOf } from "../../log/errors.js";
import { connect, type Link } from "../../plugin/net/client.js";

export type Target = { readonly host: string; readonly port: number } | { readonly path: string };

const CONNECT_SECONDS = 60;
/** A server with a full buffer stops reading, and that is worth waiting for. */
const STALL_SECONDS = 3600;
const LINGER_SECONDS = 5;
const RETRY_MS = 1000;

/** Sends batches in Forward mode, connecting again when it has to. */
export class Sender {
  private link: Link | undefined;

  constructor(
    private readonly target: Target,
    private readonly retryLimit: number,
  ) {}

  /** When the retries run out, the batch is printed as `!time:json` lines, so that it is not lost. */
  async send(batch: Batch): Promise<void> {
    const head = new Writer();
    head.packArrayHeader(2);
    head.packString(batch.tag);
    head.packArrayHeader(batch.count);
    const pieces = [head.take(), batch.bytes];
    for (let retries = 0; retries <= this.retryLimit; retries++) {
      if (retries > 0) await sleep(RETRY_MS);
      let step = "connect";
      try {
        if (!this.link?.open) this.link = await connect({ ...this.target, timeout: CONNECT_SECONDS });
        step = "write";
        return await this.link.write(pieces, STALL_SECONDS);
      } catch (error) {
        console.error(`${step} failed: ${messageOf(error)}`);
      }
    }
    for (const event = batch.cursor(); event.next(); ) console.log(`!${event.seconds}:${toJson(event.fields())}`);
    throw new Error("exceed retry limit");
  }

  async close(): Promise<void> {
    await this.link?.close(LINGER_SECONDS);
    if (this.link?.unread()?.includes("HELO")) throw new Error("the server wants a shared key, so it took no events");
  }
}
