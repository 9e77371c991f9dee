import { writeSync } from "node:fs";
import type { Socket } from "node:net";

/** Writes a short answer to a plain socket. A stream's bookkeeping would cost as much as the system call. */
export function writeDirectly(socket: Socket, bytes: Uint8Array): void {
  const fd = (socket as Socket & { _handle: { fd: number } | null })._handle?.fd ?? -1;
  let written = 0;
  try {
    if (fd >= 0 && socket.writableLength === 0) written = writeSync(fd, bytes, 0, bytes.length, null);
  } catch {
    // The stream waits for room, or meets the same error and reports it.
  }
  if (written < bytes.length) socket.write(bytes.subarray(written));
}
