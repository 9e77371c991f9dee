import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { defineOutput, duration, string } from "fluentd-ts/plugin";
import { processes, shellWord } from "fluentd-ts/plugin/process";
import { commandFormatter } from "../common/exec/format.js";
import { commandFormat, outputInject } from "../common/exec/sections.js";

export default defineOutput({
  type: "exec",
  summary: "Runs a command for each chunk, with the path of a file that holds the events as its last argument.",
  params: {
    command: string({ doc: "The shell command line; a status other than 0 means a retry." }),
    command_timeout: duration({ default: 270, min: 0.001, doc: "How long a run may take before it is stopped." }),
    format: commandFormat,
    inject: outputInject,
  },
  buffer: {},
  create({ command, command_timeout, format, inject }, context) {
    const children = processes(context);
    return {
      format: commandFormatter(format, inject, context),
      async write(chunk, signal) {
        // A copy, so that a command which moves or changes its file cannot harm the buffer.
        const folder = await mkdtemp(join(tmpdir(), "fluentd-ts-exec-"));
        try {
          const path = join(folder, `${chunk.id}.log`);
          await writeFile(path, chunk.blocks());
          const line = `${command} ${shellWord(path)}`;
          const child = await children.start({ command: line, timeout: command_timeout, signal });
          const { ok, description } = await child.ended;
          if (!ok) throw new Error(`the command ${description}`);
        } finally {
          await rm(folder, { recursive: true, force: true });
        }
      },
    };
  },
});
