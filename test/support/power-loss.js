// A file layer that knows what was synced, and can show the disk as a power loss might leave it.
import fs from "node:fs";
import path from "node:path";
import { onTestFinished } from "vitest";
import { disk } from "../../src/buffer/disk.ts";

const real = { ...disk };

function withWrite(content, position, bytes) {
  const grown = Buffer.concat([content], Math.max(content.length, position + bytes.length));
  bytes.copy(grown, position);
  return grown;
}

const applied = (content, { length, position, bytes }) =>
  bytes ? withWrite(content, position, bytes) : Buffer.concat([content], length);

/** A change that was not synced is forgotten, kept, cut short, or kept but for zeros in place of its start. */
function torn(content, change, random) {
  const fate = random(4);
  if (fate === 0) return content;
  if (fate === 1 || !change.bytes) return applied(content, change);
  const { position, bytes } = change;
  const cut = random(bytes.length);
  return fate === 2
    ? withWrite(content, position, bytes.subarray(0, cut))
    : withWrite(content, position + cut, bytes.subarray(cut));
}

/** Takes over the product's file layer for everything under `root`, until `detach` or the end of the test. */
export class FragileDisk {
  /** Called after every change. */
  onChange = () => {};
  /** While set, writes fail halfway with this code. */
  failure;
  /** Names to files or folders: as they are now, and as they were last synced. */
  #names = new Map();
  #durableNames = new Map();
  #unsyncedNames = [];

  constructor(root) {
    this.root = root;
    for (const name of fs.readdirSync(root, { recursive: true })) {
      const stat = fs.statSync(path.join(root, name));
      const content = stat.isFile() ? fs.readFileSync(path.join(root, name)) : undefined;
      this.#names.set(path.join(root, name), { content, unsynced: [], modified: stat.mtimeMs });
    }
    this.#durableNames = new Map(this.#names);
    for (const name of Object.keys(real)) {
      disk[name] = (file, ...rest) =>
        (path.resolve(file).startsWith(root) ? this : real)[name](path.resolve(file), ...rest);
    }
    onTestFinished(() => this.detach());
  }

  detach() {
    Object.assign(disk, real);
  }

  #changeNames(...changes) {
    for (const [name, node] of changes) this.#names.set(name, node);
    this.#unsyncedNames.push(changes);
    this.onChange();
  }

  async mkdir(folder, options) {
    const first = await real.mkdir(folder, options);
    for (let made = folder; first && made.length >= first.length; made = path.dirname(made))
      this.#changeNames([made, { unsynced: [] }]);
    return first;
  }

  async rename(from, to) {
    await real.rename(from, to);
    this.#changeNames([from, undefined], [path.resolve(to), this.#names.get(from)]);
  }

  async unlink(file) {
    await real.unlink(file);
    this.#changeNames([file, undefined]);
  }

  async open(file, flags, mode) {
    const handle = await real.open(file, flags, mode);
    if (file !== this.root && !this.#names.get(file))
      this.#changeNames([file, { content: Buffer.alloc(0), unsynced: [] }]);
    const node = this.#names.get(file);
    const changed = (change) => {
      node.unsynced.push(change);
      node.modified = fs.fstatSync(handle.fd).mtimeMs;
      this.onChange();
    };
    if (flags === "w") changed({ length: 0 });
    const sync = async () => {
      const [changes, names] = [
        node?.unsynced.slice() ?? [],
        this.#unsyncedNames.filter(([[name]]) => path.dirname(name) === file),
      ];
      await new Promise(setImmediate);
      for (const change of changes)
        if (node.unsynced[0] === change) node.content = applied(node.content, node.unsynced.shift());
      for (const [name, named] of names.filter((change) => this.#unsyncedNames.includes(change)).flat())
        this.#durableNames.set(name, named);
      this.#unsyncedNames = this.#unsyncedNames.filter((change) => !names.includes(change));
    };
    return {
      read: (...args) => handle.read(...args),
      stat: (...args) => handle.stat(...args),
      close: () => handle.close(),
      sync,
      datasync: sync,
      truncate: (length) => handle.truncate(length).then(() => changed({ length })),
      writev: async (parts, position = fs.fstatSync(handle.fd).size) => {
        const whole = Buffer.concat(parts);
        const code = position + whole.length > fs.fstatSync(handle.fd).size ? this.failure : undefined;
        const bytes = code ? whole.subarray(0, whole.length >> 1) : whole;
        await handle.write(bytes, 0, bytes.length, position);
        changed({ position, bytes });
        if (!code && flags & fs.constants.O_DSYNC) await sync();
        if (code) throw Object.assign(new Error(`${code}: injected`), { code });
        return { bytesWritten: bytes.length };
      },
    };
  }

  /** One of the states that a power loss could leave now. `random(n)` gives a number below n. */
  image(random) {
    const names = new Map(this.#durableNames);
    for (const change of this.#unsyncedNames) if (random(2)) for (const [name, node] of change) names.set(name, node);
    const kept = [...names].filter(([, node]) => node).sort(([a], [b]) => a.length - b.length);
    return kept.map(([name, { content, unsynced, modified }]) => ({
      name,
      modified,
      content: content && unsynced.reduce((sofar, change) => torn(sofar, change, random), content),
    }));
  }
}

/** Replaces all that is under `root` by an image. */
export function restore(root, image) {
  fs.rmSync(root, { recursive: true });
  fs.mkdirSync(root);
  for (const { name, content, modified } of image) {
    if (!fs.existsSync(path.dirname(name))) continue;
    if (content) fs.writeFileSync(name, content);
    else fs.mkdirSync(name);
    if (modified) fs.utimesSync(name, modified / 1000, modified / 1000);
  }
}
