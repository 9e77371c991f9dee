import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync } from "node:fs";
import { Socket } from "node:net";
import { openPipes } from "./pipes.js";

export interface Launched {
  readonly pid: number;
  readonly exited: Promise<{ code: number | null; signal: NodeJS.Signals | null }>;
  readonly stdin: Socket | undefined;
  readonly stdout: Socket | undefined;
  readonly stderr: Socket;
}

/** Starts a program in a process group of its own, so that all that it starts can be signalled. */
export async function launch([file, ...args]: readonly string[], input: boolean, output: boolean): Promise<Launched> {
  const used = [input, output, true];
  const pipes = await openPipes(used.length);
  const ends = pipes?.map(({ read, write }, index) => (index === 0 ? [read, write] : [write, read]));
  const own = ends?.map(([, fd], index) => new Socket({ fd, readable: index > 0, writable: index === 0 }));
  try {
    let child: ChildProcess;
    try {
      const stdio = used.map((wanted, index) => (wanted ? (ends?.[index][0] ?? "pipe") : "ignore"));
      child = spawn(file, args, { stdio, detached: true });
    } finally {
      for (const [theirs] of ends ?? []) closeSync(theirs);
    }
    const exited: Launched["exited"] = new Promise((resolve) => {
      child.once("exit", (code, signal) => resolve({ code, signal }));
    });
    await once(child, "spawn");
    const [stdin, stdout, stderr] = used.map((wanted, index) => {
      const stream = own?.[index] ?? (child.stdio[index] as Socket | null);
      if (wanted) return stream?.on("error", () => {});
      stream?.destroy();
      return undefined;
    });
    return { pid: child.pid as number, exited, stdin, stdout, stderr: stderr as Socket };
  } catch (error) {
    for (const stream of own ?? []) stream.destroy();
    throw error;
  }
}
