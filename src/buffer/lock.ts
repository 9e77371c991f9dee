// Node has no flock. A listening Unix socket serves instead: the kernel frees it however its holder dies.
import fs from "node:fs/promises";
import net from "node:net";
import { basename, dirname } from "node:path";
import { crc32 } from "node:zlib";
import { codeOf, StartError } from "../log/errors.js";

export type Release = () => Promise<void>;

/** Undefined when the address is taken. */
function listenOn(path: string): Promise<Release | undefined> {
  const server = net.createServer((socket) => socket.destroy()).unref();
  const release: Release = () => new Promise((closed) => server.close(() => closed()));
  return new Promise((resolve, reject) => {
    server.on("error", (error) => (codeOf(error) === "EADDRINUSE" ? resolve(undefined) : reject(error)));
    server.listen({ path, exclusive: true }, () => resolve(release));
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

/** A socket in the folder itself is seen by other containers that mount it. */
async function tryLockInFolder(path: string): Promise<Release | undefined> {
  const folder = await fs.open(dirname(path), "r");
  // A socket's path may have only 107 bytes.
  const base = process.platform === "linux" ? `/proc/self/fd/${folder.fd}` : dirname(path);
  const socket = `${base}/.${nameDigest(path)}.lock`;
  let release: Release | undefined;
  try {
    release = await listenOn(socket);
    if (!release && !(await answers(socket))) release = await fs.unlink(socket).then(() => listenOn(socket));
  } catch {
    // The file system holds no sockets; the lock on this host has to do.
    release = NOTHING_HELD;
  }
  if (release) return () => release().finally(() => folder.close());
  await folder.close();
  return undefined;
}

/** Claims `path`, whose folder must exist, for this process. Throws StartError when another holds it. */
export async function lockPath(path: string): Promise<Release> {
  const onHost = await tryLockOnHost(path);
  const inFolder = onHost && (await tryLockInFolder(path));
  if (onHost && inFolder) return () => inFolder().finally(onHost);
  await onHost?.();
  throw new StartError(`${path} is in use by another fluentd-ts process`);
}
