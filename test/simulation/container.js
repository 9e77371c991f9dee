// A running container: its log file as a CRI runtime writes it and as the kubelet rotates it.
import { randomBytes } from "node:crypto";
import fs from "node:fs";
import path from "node:path";
import { gzipSync } from "node:zlib";

/** The runtime cuts a line into pieces of this many characters. */
const PIECE = 16 * 1024;
const KEPT_FILES = 5;
const FILLER = "the quick brown fox jumps over the lazy dog ".repeat(1000);

/** Every line can be derived from its two numbers. One in 500 is long enough to be cut. */
export function lineText(container, line) {
  const mixed = Math.imul(container * 7919 + line + 1, 0x9e3779b1) >>> 8;
  const length = mixed % 500 === 0 ? PIECE + (mixed % 20_000) : 60 + (mixed % 200);
  return `${container} ${line} café ${FILLER.slice(0, length)}.`;
}

export class Container {
  id = randomBytes(32).toString("hex");
  name = "app";
  written = 0;
  cutLines = 0;
  #size = 0;
  /** The pieces of a stdout line that are still to be written. */
  #pieces = [];

  /** `log` is the node's /var/log here, and `seenLog` is that folder as the agent sees it. */
  constructor(number, pod, restarts, { log, seenLog }) {
    const { namespace, name, uid } = pod.metadata;
    const file = `pods/${namespace}_${name}_${uid}/${this.name}/${restarts}.log`;
    Object.assign(this, { number, pod, restarts, file: `${log}/${file}` });
    this.link = `${log}/containers/${name}_${namespace}_${this.name}-${this.id}.log`;
    fs.mkdirSync(path.dirname(this.file), { recursive: true });
    this.fd = fs.openSync(this.file, "a");
    fs.symlinkSync(`${seenLog}/${file}`, this.link);
  }

  /** A long line gets one piece a call, and the lines between its pieces go to stderr. */
  write(lines) {
    const time = new Date().toISOString().replace("Z", "000000Z");
    let text = "";
    const add = (stream, piece, more) => {
      text += `${time} ${stream} ${more ? "P" : "F"} ${piece}\n`;
    };
    if (this.#pieces.length > 0) add("stdout", this.#pieces.shift(), this.#pieces.length > 0);
    for (let i = 0; i < lines; i++) {
      const line = lineText(this.number, this.written++);
      const pieces = [];
      for (let at = 0; at < line.length; at += PIECE) pieces.push(line.slice(at, at + PIECE));
      if (pieces.length > 1) this.cutLines++;
      if (this.#pieces.length > 0) {
        while (pieces.length > 0) add("stderr", pieces.shift(), pieces.length > 0);
      } else {
        add("stdout", pieces.shift(), pieces.length > 0);
        this.#pieces = pieces;
      }
    }
    if (text) this.#size += fs.writeSync(this.fd, text);
  }

  #finishLine() {
    while (this.#pieces.length > 0) this.write(0);
  }

  /** Drops the oldest files, compresses the rest, renames the present one and reopens. */
  rotateAbove(size) {
    if (this.#size < size) return false;
    this.#finishLine();
    const older = this.#rotated();
    for (const file of older.splice(0, Math.max(0, older.length - (KEPT_FILES - 2)))) fs.rmSync(file);
    for (const file of older.filter((name) => !name.endsWith(".gz"))) {
      fs.writeFileSync(`${file}.tmp`, gzipSync(fs.readFileSync(file), { level: 1 }));
      fs.renameSync(`${file}.tmp`, `${file}.gz`);
      fs.rmSync(file);
    }
    const stamp = new Date().toISOString().slice(0, 19).replace(/[-:]/g, "").replace("T", "-");
    fs.renameSync(this.file, `${this.file}.${stamp}`);
    fs.closeSync(this.fd);
    this.fd = fs.openSync(this.file, "a");
    this.#size = 0;
    return true;
  }

  #rotated() {
    const folder = path.dirname(this.file);
    const files = fs.readdirSync(folder).map((name) => `${folder}/${name}`);
    return files.filter((file) => file.startsWith(`${this.file}.`)).sort();
  }

  exit() {
    this.#finishLine();
    fs.closeSync(this.fd);
  }

  /** The pod's folder goes with its last container. */
  removeLogs() {
    for (const file of [...this.#rotated(), this.file, this.link]) fs.rmSync(file);
    const folder = path.dirname(this.file);
    if (fs.readdirSync(folder).length === 0) fs.rmSync(path.dirname(folder), { recursive: true });
  }
}
