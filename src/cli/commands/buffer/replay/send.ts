// Sends one file, part by part, and retires it once all of it is delivered.
import { counted } from "../../wording.js";
import { partsOf, type Shipment } from "./chunks.js";
import type { Destination, Refusal } from "./destination.js";
import { forgetPosition, retire, savedPosition, savePosition } from "./ledger.js";

/** How much of a file's progress stands for the check before it is sent. */
export const CHECKING_SHARE = 0.25;

export interface Sending {
  readonly dryRun: boolean;
  readonly remove: boolean;
  /** Told of stored bytes that are dealt with. */
  advance(bytes: number): void;
}

/** What a run did with a file. It is filled in as the work goes on, so that it is right after a failure too. */
export interface Outcome {
  events: number;
  chunks: number;
  result: "delivered" | "deliverable" | "duplicate" | "partly delivered" | "failed";
  reason?: string;
}

const total = (refusals: readonly Refusal[]): number => refusals.reduce((sum, { count }) => sum + count, 0);

export async function send(
  shipment: Shipment,
  destination: Destination,
  sending: Sending,
  outcome: Outcome,
): Promise<void> {
  const { content, whole, damage } = shipment;
  const { dryRun, remove, advance } = sending;
  const saved = await savedPosition(content);
  let { offset, delivered, refused } = saved;
  const note = async (chunks = 0, checksum = 0): Promise<void> => {
    if (!dryRun) await savePosition(content, { offset, delivered, refused, chunks, checksum });
  };
  let firstRefusal: Refusal | undefined;
  const stored = (expanded: number): number => (expanded / (whole.size || 1)) * content.size * (1 - CHECKING_SHARE);
  advance(stored(offset));
  for await (const part of partsOf(shipment, offset, destination)) {
    firstRefusal ??= part.refusals[0];
    const { chunks, checksums } = part;
    // Another configuration divides a part differently, and then none of it is passed over.
    const resumed = offset === saved.offset && checksums[saved.chunks - 1] === saved.checksum;
    for (let index = resumed ? saved.chunks : 0; index < chunks.length; index++) {
      const chunk = chunks[index];
      const refusals = dryRun ? [] : await destination.deliver(chunk);
      const lost = Math.min(chunk.count, total(refusals));
      firstRefusal ??= refusals[0];
      refused += lost;
      delivered += chunk.count - lost;
      outcome.events += chunk.count - lost;
      outcome.chunks++;
      if (index + 1 < chunks.length) await note(index + 1, checksums[index]);
    }
    refused += total(part.refusals);
    advance(stored(part.end - offset));
    offset = part.end;
    if (offset < whole.size) await note();
  }
  const refusal = `${counted(refused, "event")} refused${firstRefusal ? `: ${firstRefusal.reason}` : " in an earlier run"}`;
  outcome.reason = refused > 0 ? refusal : damage;
  if (refused > 0 && delivered === 0) {
    if (!dryRun) await forgetPosition(content);
    return;
  }
  outcome.result = outcome.reason ? "partly delivered" : dryRun ? "deliverable" : "delivered";
  if (dryRun || (await retire(content, outcome.reason ? "partly-replayed" : remove ? "removed" : "replayed"))) return;
  await note();
  outcome.result = "partly delivered";
  outcome.reason = "it has grown meanwhile; the next replay sends the rest";
}
