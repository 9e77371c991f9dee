// Sends again what a dead child had not answered. Each try has a child of its own, whose exit tells how it went.
import { setTimeout as sleep } from "node:timers/promises";
import { sampleOf } from "../../common/streams/outlet.js";
import type { Piece } from "./input.js";
import { type Command, Run } from "./run.js";

const PAUSE_MS = 1000;

async function tryOn(run: Run, messages: readonly Piece[]): Promise<Piece[]> {
  let given = 0;
  while (given < messages.length && !run.exit && (await run.give(messages[given++])));
  return (await run.finish()).concat(messages.slice(given));
}

/** Where children keep dying, the tries narrow down to the message that kills them, and only that is dropped. */
export async function resend(command: Command, unanswered: Piece[]): Promise<void> {
  const { context, answers, input } = command;
  context.log.warn("sending again what the child process had not answered", { events: unanswered.length });
  let left = unanswered;
  let size = left.length;
  while (left.length > 0 && !answers.closed) {
    try {
      const tried = left.slice(0, size);
      const run = await Run.start(command);
      const rest = await tryOn(run, tried);
      if (rest.length < tried.length) {
        if (rest.length === 0) size = command.oneForOne ? Infinity : size * 2;
        left = rest.concat(left.slice(tried.length));
      } else if (tried.length > 1) {
        size = command.oneForOne ? 1 : Math.ceil(tried.length / 2);
      } else {
        if (run.answered === 0) await blame(command, tried[0], run);
        input.release(left.shift() as Piece, answers.safe);
        size = command.oneForOne ? Infinity : 2;
      }
    } catch (error) {
      if (answers.closed) return;
      context.log.error("cannot run the command", { error });
      // The chunks of a file buffer stay for the next start, so a stop need not wait for a mended command.
      if (command.ending) return;
      await sleep(PAUSE_MS);
    }
  }
}

async function blame(command: Command, { bytes }: Piece, { exit }: Run): Promise<void> {
  const idle = await Run.start(command);
  if (!(await idle.idles()) || command.answers.closed)
    throw new Error(`it ${idle.exit?.description} without any input`);
  command.context.drop(1, "command_failed", "dropped an event on which the command fails", {
    cause: `it ${exit?.description}`,
    message: sampleOf(bytes, 0, bytes.length),
  });
}
