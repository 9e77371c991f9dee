// Compressors that run a program.
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { type Context, duration, string, type Values } from "fluentd-ts/plugin";
import { processes } from "fluentd-ts/plugin/process";
import type { S3Compressor } from "fluentd-ts/plugin/s3";

export const command_timeout = duration({
  default: 1800,
  min: 0.001,
  doc: "How long the program may take for a chunk.",
});

export const commandParams = (options: string) => ({
  command_parameter: string({ default: options, doc: "Options for the program, as a shell reads them." }),
  command_timeout,
});

/** `setting` is the line of the configuration that calls for the program. */
export function requireProgram(program: string, context: Context, setting = `store_as ${context.type}`): void {
  const folders = (process.env.PATH ?? "").split(delimiter);
  if (folders.some((folder) => existsSync(join(folder, program)))) return;
  context.refuse(`"${setting}" needs the program ${program} in PATH`, "@type");
}

/** Pipes a chunk through `program`. A failed run fails the flush, so that no broken object is uploaded. */
export function pipeThrough(
  program: string,
  settings: Values<ReturnType<typeof commandParams>>,
  context: Context,
  setting?: string,
): NonNullable<S3Compressor["compress"]> {
  requireProgram(program, context, setting);
  const command = `${program} ${settings.command_parameter} -c`;
  const children = processes(context);
  return async (chunk, draft, signal) => {
    const output = (bytes: Buffer): Promise<void> => draft.write(bytes);
    const child = await children.start({ command, input: true, output, timeout: settings.command_timeout, signal });
    let tookAll = true;
    try {
      for await (const block of chunk.blocks()) {
        tookAll = await child.write(block).then(
          () => true,
          () => false,
        );
        if (!tookAll) break;
      }
    } catch (error) {
      await child.stop();
      throw error;
    }
    child.endInput();
    const exit = await child.ended;
    if (!exit.ok) throw new Error(`${program} ${exit.description}`);
    if (!tookAll) throw new Error(`${program} ended before it had read the chunk`);
  };
}
