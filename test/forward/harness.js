// Runs the built Forward session on bytes in memory, with no socket and no pipeline.
import { Intake } from "../../dist/plugins/common/forward/intake.js";
import { ForwardSession } from "../../dist/plugins/common/forward/session.js";
import { MemoryAccount } from "../../dist/src/buffer/memory-budget.js";
import { show, split } from "../support/msgpack.js";

const DEFAULTS = {
  decompression_size_limit: 256 << 20,
  max_buffered_size: 48 << 20,
  total_buffered_size: 32 << 20,
  strictTags: true,
  times: { message: { zeroIsNow: true }, forward: {}, packed: {} },
};

/** `accept` gives the `accepted` promise of each batch. A `shared` intake reports to the run that made it. */
export function openSession(settings = {}, accept = (_batch) => Promise.resolve(), shared = undefined) {
  const seen = { batches: [], drops: [], warnings: [], written: [], closed: false };
  const context = {
    emit(batch) {
      seen.batches.push(batch);
      return { accepted: accept(batch) };
    },
    memory: new MemoryAccount({}),
    drop: (count, reason, message, fields) => seen.drops.push({ count, reason, message, ...fields }),
    log: { warn: (message, fields) => seen.warnings.push({ message, ...fields }) },
  };
  const connection = {
    host: "peer",
    write: (bytes) => seen.written.push(Buffer.from(bytes)),
    close: () => Object.assign(seen, { closed: true }),
  };
  const intake = shared ?? new Intake(context, { ...DEFAULTS, ...settings });
  const session = ForwardSession.open(connection, undefined, { intake });
  return Object.assign(seen, {
    session,
    intake,
    /** Feeds pieces as a socket would: from a buffer that is overwritten after each. */
    async feed(...pieces) {
      for (const piece of pieces) {
        if (seen.closed || piece.length === 0) continue;
        const borrowed = Buffer.from(piece);
        const work = session.data(borrowed);
        borrowed.fill(0xc1);
        await work;
      }
    },
    events: () => seen.batches.flatMap(({ tag, bytes }) => split(bytes).map((entry) => `${tag} ${show(entry)}`)),
    answers: () => split(Buffer.concat(seen.written)).map(show),
    dropped: () => seen.drops.reduce((sum, { count }) => sum + count, 0),
  });
}

/** What a session makes of the pieces once its connection has ended. */
export async function decode(pieces, settings) {
  const run = openSession(settings);
  await run.feed(...pieces);
  await run.session.end();
  return run;
}

export const cutAt = (bytes, points) =>
  [0, ...points.map((point) => point % (bytes.length + 1)).sort((a, b) => a - b)].map((start, i, all) =>
    bytes.subarray(start, all[i + 1]),
  );

export const inPieces = (bytes, size) =>
  Array.from({ length: Math.ceil(bytes.length / size) }, (_, i) => bytes.subarray(i * size, (i + 1) * size));
