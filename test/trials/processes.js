// What a daemon and the processes that it started have used, read from /proc.
import fs from "node:fs";
import { peakMemory } from "../support/http.js";

/** Threads, processes and descriptors can end while they are being read. */
function unlessGone(read) {
  try {
    return read();
  } catch (error) {
    if (error.code === "ENOENT" || error.code === "ESRCH") return [];
    throw error;
  }
}

const numbersIn = (file) => (fs.readFileSync(file, "latin1").match(/\d+/g) ?? []).map(Number);

const family = (pid) => [
  pid,
  ...unlessGone(() => fs.readdirSync(`/proc/${pid}/task`))
    .flatMap((thread) => unlessGone(() => numbersIn(`/proc/${pid}/task/${thread}/children`)))
    .flatMap(family),
];

const total = (daemon, measure) =>
  family(daemon.pid)
    .flatMap((pid) => unlessGone(() => measure(pid)))
    .reduce((sum, value) => sum + value, 0);

export const peakMiB = (daemon) => total(daemon, (pid) => peakMemory({ pid }));

export const bytesRead = (daemon) => total(daemon, (pid) => numbersIn(`/proc/${pid}/io`)[0]);

export const openFiles = (daemon) =>
  family(daemon.pid).flatMap((pid) =>
    unlessGone(() => fs.readdirSync(`/proc/${pid}/fd`)).flatMap((fd) =>
      unlessGone(() => fs.readlinkSync(`/proc/${pid}/fd/${fd}`)),
    ),
  );

/** The clock ticks for which the event loop's thread has run. Other load on the machine does not add to them. */
export function loopTicks({ pid }) {
  const fields = fs.readFileSync(`/proc/${pid}/task/${pid}/stat`, "latin1").split(") ").at(-1).split(" ");
  return Number(fields[11]) + Number(fields[12]);
}
