// Real journal files, written by systemd-journal-remote. Run this file to make the fixture again.
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import path from "node:path";
import { fileURLToPath } from "node:url";
import zlib from "node:zlib";

export const FIXTURE = fileURLToPath(new URL("../fixtures/journal/sample.journal.gz", import.meta.url));
export const FIRST_SECOND = 1_700_000_000;
export const LONG_TEXT = "0123456789 ".repeat(300);

/** Entries `from` up to `to`. Every third has the same unit; entry 4 is compressed, and entry 5 has two lines. */
export const entries = (from, to) =>
  Array.from({ length: to - from }, (_, index) => {
    const n = from + index;
    return {
      _BOOT_ID: "0123456789abcdef0123456789abcdef",
      N: String(n),
      _SYSTEMD_UNIT: ["kubelet.service", "docker.service", "sshd.service"][n % 3],
      PRIORITY: n % 2 ? "6" : "3",
      MESSAGE: { 4: LONG_TEXT, 5: "première\nseconde" }[n] ?? `entry ${n}`,
    };
  });

function exported(entry) {
  const n = Number(entry.N);
  const clocks = `__REALTIME_TIMESTAMP=${FIRST_SECOND + n}123456\n__MONOTONIC_TIMESTAMP=${n + 1}000\n`;
  const fields = Object.entries(entry).flatMap(([name, text]) => {
    if (!text.includes("\n")) return [`${name}=${text}\n`];
    const length = Buffer.alloc(8);
    length.writeUInt32LE(Buffer.byteLength(text));
    return [`${name}\n`, length, `${text}\n`];
  });
  return [clocks, ...fields, "\n"].map((part) => Buffer.from(part));
}

/** Appends to `file`. `env` chooses the file format. */
export function writeJournal(file, list, env = {}) {
  fs.mkdirSync(path.dirname(file), { recursive: true });
  execFileSync("/lib/systemd/systemd-journal-remote", ["--compress=yes", "-o", file, "-"], {
    input: Buffer.concat(list.flatMap(exported)),
    env: { ...process.env, ...env },
    stdio: "pipe",
  });
}

export const source = (params) => `<source>\n@type systemd\ntag journal\npath journal\n${params}\n</source>\n`;
export const STORAGE = "<storage>\npath cursor.json\npersistent true\n</storage>";
export const numbers = (records) => records.map(({ N }) => Number(N));

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const file = FIXTURE.replace(/\.gz$/, "");
  writeJournal(file, entries(0, 12));
  fs.writeFileSync(FIXTURE, zlib.gzipSync(fs.readFileSync(file), { level: 9 }));
  fs.rmSync(file);
}
