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
  let { offset, delivered, refused } = await savedPosition(content);
  let firstRefusal: Refusal | undefined;
  const stored = (expanded: number): number => (expanded / (whole.size || 1)) * content.size * (1 - CHECKING_SHARE);
  advance(stored(offset));
  for await (const part of partsOf(shipment, offset, destination)) {
    firstRefusal ??= part.refusals[0];
    refused += total(part.refusals);
    for (const chunk of part.chunks) {
      const refusals = dryRun ? [] : await destination.deliver(chunk);
      const lost = Math.min(chunk.count, total(refusals));
      firstRefusal ??= refusals[0];
      refused += lost;
      delivered += chunk.count - lost;
      outcome.events += chunk.count - lost;
      outcome.chunks++;
    }
    advance(stored(part.end - offset));
    offset = part.end;
    if (!dryRun && offset < whole.size) await savePosition(content, { offset, delivered, refused });
  }
  const refusal = `${counted(refused, "event")} refused${firstRefusal ? `: ${firstRefusal.reason}` : " in an earlier run"}`;
  outcome.reason = refused > 0 ? refusal : damage;
  if (refused > 0 && delivered === 0) {
    if (!dryRun) await forgetPosition(content);
    return;
  }
  outcome.result = outcome.reason ? "partly delivered" : dryRun ? "deliverable" : "delivered";
  if (dryRun || (await retire(content, outcome.reason ? "partly-replayed" : remove ? "removed" : "replayed"))) return;
  await savePosition(content, { offset, delivered, refused });
  outcome.result = "partly delivered";
  outcome.reason = "it has grown meanwhile; the next replay sends the rest";
}
