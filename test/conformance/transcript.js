// Shows what an agent wrote or sent as lines that can be compared between runs.
import { isUtf8 } from "node:buffer";
import fs from "node:fs";
import os from "node:os";
import { gunzipSync } from "node:zlib";
import { show, split } from "../support/msgpack.js";

const hexByte = (char) => `\\x${char.charCodeAt(0).toString(16).padStart(2, "0")}`;

function readableRow(row) {
  const raw = Buffer.from(row, "latin1");
  return `| ${isUtf8(raw) ? raw.toString().replace(/[^\t -~\x80-\uffff]/g, hexByte) : row.replace(/[^\t -~]/g, hexByte)}`;
}

/** Bytes as transcript lines: unpacked when gzip, decoded when named MessagePack, odd bytes escaped. */
export function readable(bytes, kind = "") {
  if (bytes[0] === 0x1f && bytes[1] === 0x8b) return ["(gzip)", ...readable(gunzipSync(bytes), kind)];
  if (/msgpack|\.bin/.test(kind)) return split(bytes).map((value) => `| ${show(value)}`);
  const rows = bytes.toString("latin1").split("\n");
  return rows.at(-1) === "" ? rows.slice(0, -1).map(readableRow) : [...rows.map(readableRow), "(no final newline)"];
}

/** Every file under `out/`, each after a line with its name. */
export function outputFiles(dir) {
  return fs
    .readdirSync(`${dir}/out`, { recursive: true })
    .sort()
    .filter((name) => fs.lstatSync(`${dir}/out/${name}`, { throwIfNoEntry: false })?.isFile())
    .flatMap((name) => [`file ${name}`, ...readable(fs.readFileSync(`${dir}/out/${name}`), name)]);
}

export function outputLineCount(dir) {
  try {
    return outputFiles(dir).filter((row) => row[0] === "|").length;
  } catch {
    return 0; // a file was caught half written
  }
}

/** Replaces what differs from run to run: the folder, the present, ports, and what the case masks. */
export function generalise(transcript, { DIR, ...ports }, masks) {
  const isNow = (time) => Math.abs(Date.parse(time) - Date.now()) < 300_000;
  let text = transcript
    .replaceAll(DIR, "@DIR@")
    .replace(/\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{9}Z/g, (time) => (isNow(time) ? "@NOW@" : time));
  for (const [name, port] of Object.entries(ports)) {
    text = text.replace(new RegExp(`(?<=(?:127\\.0\\.0\\.1|localhost):)${port}\\b`, "g"), `@${name}@`);
  }
  for (const mask of masks) {
    text =
      mask === "hostname"
        ? text.replaceAll(`"${os.hostname()}"`, '"@HOST@"')
        : text.replace(new RegExp(mask, "g"), "@ANY@");
  }
  return text;
}
