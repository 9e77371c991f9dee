// A file system in memory, with what makes the real one hard: coarse times, reused inodes, and changes between calls.
import { basename, dirname } from "node:path";

const TICK_MS = 4;

export class SimulatedFiles {
  names = new Map();
  descriptors = new Map();
  /** Runs before each call of the input, as another process might. */
  meanwhile = () => {};
  /** Told of each change, for the report of a failure. */
  note = () => {};
  hangs = false;
  #inodes = new Set();
  #folder = { ctime: 0 };
  #lastDescriptor = 2;

  constructor(folder, { keepsBirth }) {
    this.folder = folder;
    this.keepsBirth = keepsBirth;
  }

  get now() {
    return Date.now() - (Date.now() % TICK_MS);
  }

  // What other programs do.

  create(name, content = Buffer.alloc(0)) {
    let ino = 100n;
    while (this.#inodes.has(ino)) ino++;
    this.#inodes.add(ino);
    const { now } = this;
    const node = { ino, name, content, links: 1, opened: 0, birth: now, mtime: now, ctime: now };
    this.note(`create ${name} #${ino} ${content.length}`);
    this.#link(name, node);
    return node;
  }

  write(node, bytes, at = node.content.length) {
    node.content = Buffer.concat([node.content], Math.max(node.content.length, at + bytes.length));
    this.note(`write ${node.name} #${node.ino} to ${node.content.length}: ${bytes.toString("latin1", 0, 8)}`);
    bytes.copy(node.content, at);
    node.mtime = node.ctime = this.now;
  }

  truncate(node) {
    this.note(`truncate ${node.name} #${node.ino}`);
    node.content = Buffer.alloc(0);
    node.mtime = node.ctime = this.now;
  }

  rename(from, to) {
    this.note(`rename ${from} ${to}`);
    const node = this.names.get(from);
    this.names.delete(from);
    node.ctime = this.now;
    this.#link(to, node);
  }

  unlink(name) {
    const node = this.names.get(name);
    if (!node) return;
    this.note(`unlink ${name}`);
    this.names.delete(name);
    node.links = 0;
    this.#folder.ctime = node.ctime = this.now;
    this.#free(node);
  }

  #link(name, node) {
    this.unlink(name);
    this.names.set(name, node);
    this.#folder.ctime = this.now;
  }

  #free(node) {
    if (node.links + node.opened === 0) this.#inodes.delete(node.ino);
  }

  // What the input asks.

  #statsOf({ ino, content, links, birth, mtime, ctime }) {
    return {
      dev: 1n,
      ino,
      kind: "file",
      links,
      size: content.length,
      mtime,
      ctime,
      birth: this.keepsBirth ? birth : 0,
    };
  }

  #nodeAt(path) {
    return dirname(path) === this.folder ? this.names.get(basename(path)) : undefined;
  }

  async stat(path) {
    await this.meanwhile();
    if (path === this.folder) return { dev: 1n, ino: 1n, kind: "folder", ctime: this.#folder.ctime };
    const node = this.#nodeAt(path);
    return node && this.#statsOf(node);
  }

  async statAll(paths) {
    const found = [];
    for (const path of paths) found.push(await this.stat(path));
    return found;
  }

  async open(path) {
    await this.meanwhile();
    const node = this.#nodeAt(path);
    if (!node) return undefined;
    node.opened++;
    this.descriptors.set(++this.#lastDescriptor, node);
    return this.#lastDescriptor;
  }

  async fstat(fd) {
    await this.meanwhile();
    return this.#statsOf(this.descriptors.get(fd));
  }

  close(fd) {
    const node = this.descriptors.get(fd);
    this.descriptors.delete(fd);
    node.opened--;
    this.#free(node);
  }

  async read({ fd, at, size }) {
    await this.meanwhile();
    return Buffer.from(this.descriptors.get(fd).content.subarray(at, at + size));
  }

  async readAll(spans) {
    const results = [];
    for (const span of spans) results.push(await this.read(span));
    return results;
  }

  async namesIn(folder) {
    await this.meanwhile();
    return folder.replace(/\/$/, "") === this.folder ? [...this.names.keys()] : [];
  }

  realPath = async (path) => path;
  isRealFolder = async (path) => path === this.folder;
  isBarred = async () => false;
  isLocal = async () => false;
  reportTo() {}
}
