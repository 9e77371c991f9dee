// Node has no flock. A listening Unix socket serves instead: the kernel frees it however its holder dies.
import fs from "node:fs/promises";
import net from "node:net";
import { basename, dirname } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { crc32 } from "node:zlib";
import { codeOf, StartError } from "../log/errors.js";
import { unlessMissing } from "./disk.js";

export type Release = () => Promise<void>;

/** Undefined when the address is taken. */
function listenOn(path: string): Promise<Release | undefined> {
  const server = net.createServer((socket) => socket.destroy()).unref();
  const release: Release = () => new Promise((closed) => server.close(() => closed()));
  return new Promise((resolve, reject) => {
    server.on("error", (error) => (codeOf(error) === "EADDRINUSE" ? resolve(undefined) : reject(error)));
    // Only who may write to a socket can tell that it is alive, and another container may run as another user.
    server.listen({ path, exclusive: true, writableAll: !path.startsWith("\0") }, () => resolve(release));
  });
}

const answers = (path: string): Promise<boolean> =>
  new Promise((resolve) => {
    const probe = net.connect(path, () => {
      probe.destroy();
      resolve(true);
    });
    probe.on("error", (error) => resolve(codeOf(error) === "EAGAIN"));
  });

const nameDigest = (path: string): string => crc32(basename(path)).toString(16);
const NOTHING_HELD: Release = async () => {};

/** Excludes the other processes of this network namespace, and leaves no file. Undefined when it is held. */
export async function tryLockOnHost(path: string): Promise<Release | undefined> {
  if (process.platform !== "linux") return NOTHING_HELD;
  const { dev, ino } = await fs.stat(dirname(path), { bigint: true });
  return listenOn(`\0fluentd-ts:${dev}:${ino}:${nameDigest(path)}`);
}

const socketName = (path: string): string => `.${nameDigest(path)}.lock`;

/** A socket's path may have only 107 bytes, so on Linux it goes through a descriptor of the folder. */
async function openFolderOf(path: string): Promise<{ base: string; close: Release }> {
  const folder = process.platform === "linux" ? await fs.open(dirname(path), "r") : undefined;
  return { base: folder ? `/proc/self/fd/${folder.fd}` : dirname(path), close: async () => folder?.close() };
}

/**
 * Listens on `name`, in place of a socket that a dead process has left. Two who did that at once would remove
 * each other's, so each first shows a socket of its own, and steps back if it sees another.
 */
async function listenInFolder(base: string, name: string): Promise<Release | undefined> {
  const socket = `${base}/${name}`;
  for (; ; await sleep(Math.random() * 50)) {
    const release = await listenOn(socket);
    if (release || (await answers(socket))) return release;
    const own = `${name}.${Math.random().toString(16).slice(2)}`;
    const withdraw = await listenOn(`${base}/${own}`);
    try {
      const others = (await fs.readdir(base)).filter((other) => other.startsWith(`${name}.`) && other !== own);
      const alive = await Promise.all([...others, name].map((other) => answers(`${base}/${other}`)));
      if (alive.includes(true)) continue;
      await unlessMissing(fs.unlink(socket));
      return await listenOn(socket);
    } finally {
      await withdraw?.();
    }
  }
}

/** A socket in the folder itself is seen by other containers that mount it. */
async function tryLockInFolder(path: string): Promise<Release | undefined> {
  // Where the folder cannot be listed or written, or holds no sockets, the lock on this host has to do.
  const folder = await openFolderOf(path).catch(() => undefined);
  if (!folder) return NOTHING_HELD;
  const { base, close } = folder;
  const release = await listenInFolder(base, socketName(path)).catch(() => NOTHING_HELD);
  if (release) return () => release().finally(close);
  await close();
  return undefined;
}

/** Whether a process holds `lockPath(path)`. It changes nothing on disk. */
export async function isLocked(path: string): Promise<boolean> {
  const onHost = await tryLockOnHost(path);
  if (!onHost) return true;
  await onHost();
  const { base, close } = await openFolderOf(path);
  return answers(`${base}/${socketName(path)}`).finally(close);
}

/** Claims `path`, whose folder must exist, for this process. Throws StartError when another holds it. */
export async function lockPath(path: string): Promise<Release> {
  const onHost = await tryLockOnHost(path);
  const inFolder = onHost && (await tryLockInFolder(path));
  if (onHost && inFolder) return () => inFolder().finally(onHost);
  await onHost?.();
  throw new StartError(`${path} is in use by another fluentd-ts process`);
}
