// Programs that write logs and rotate them. Each action is a list of steps, between which anything else may happen.
import { gzipSync } from "node:zlib";

const two = (n) => String(n).padStart(2, "0");

/** The name of the nth rotated file of `stem`.log. Those that `shift` renumber the older ones. */
export const NAMINGS = {
  logrotate: { shift: true, name: (stem, n) => `${stem}.log.${n}` },
  "counter inside": { shift: true, name: (stem, n) => `${stem}.${n}.log` },
  "counting up": { name: (stem, n) => `${stem}.log.${n}` },
  kubelet: { name: (stem, n) => `${stem}.log.20260305-10${two(n)}00` },
  "date and index": { name: (stem, n) => `${stem}-2026-03-05-${n + 6}.log` },
  "day first": {
    name: (stem, n) => `${stem}.log-${two(((n + 26) % 31) + 1)}${two(1 + Math.floor((n + 26) / 31))}2026`,
  },
};

export const HEADS = { none: "", header: "# number,text\n", banner: `# ${"setting ".repeat(20)}\n`.repeat(9) };

export class Writer {
  /** All the lines that it has written, in order. */
  lines = [];
  #rotations = 0;
  #node;
  /** Where a writer without O_APPEND is. */
  #offset = 0;

  /** `how` is create, copytruncate or sparse. `compress` is never, at once or later. With `mixed`, both keep changing. */
  constructor(disk, stem, { naming, head, how, compress, keepsTime, mixed }, random) {
    Object.assign(this, { disk, stem, naming, head, how, compress, keepsTime, mixed, random, path: `${stem}.log` });
    this.#node = disk.create(this.path);
    this.#append(head);
  }

  #append(text) {
    if (text === "") return;
    this.disk.write(this.#node, Buffer.from(text), this.how === "sparse" ? this.#offset : undefined);
    this.#offset += text.length;
  }

  write() {
    const count = 1 + this.random(4) * this.random(12);
    const lines = Array.from({ length: count }, (_, i) => `${this.stem} ${this.lines.length + i} ${"x".repeat(20)}`);
    const text = `${lines.join("\n")}\n`;
    const cut = this.random(4) === 0 ? this.random(text.length) : 0;
    this.lines.push(...lines);
    return [() => this.#append(text.slice(0, cut)), () => this.#append(text.slice(cut))];
  }

  /** As rsync does, puts a longer copy in the file's place. Only lines that were read can show that it is a copy. */
  replace(safeLines) {
    const { disk } = this;
    const read = safeLines.filter((line) => !line.startsWith("#") && this.#node.content.includes(line));
    if (this.how !== "create" || read.length < 2) return [];
    return [
      () => {
        this.#node = disk.create(`.${this.path}`, Buffer.from(this.#node.content));
        for (const step of this.write()) step();
        disk.rename(`.${this.path}`, this.path);
      },
    ];
  }

  rotate() {
    const { disk, naming, stem, path } = this;
    const number = ++this.#rotations;
    if (this.mixed) {
      this.how = ["create", "copytruncate"][this.random(2)];
      this.compress = ["never", "at once"][this.random(2)];
    }
    const nameOf = (n) => naming.name(stem, n);
    const [newest, before] = naming.shift ? [nameOf(1), nameOf(2)] : [nameOf(number), nameOf(number - 1)];
    const shifts = Array.from({ length: naming.shift ? number - 1 : 0 }, (_, i) => () => {
      const n = number - 1 - i;
      for (const gz of ["", ".gz"]) if (disk.names.has(nameOf(n) + gz)) disk.rename(nameOf(n) + gz, nameOf(n + 1) + gz);
    });
    const moves =
      this.how === "create"
        ? [() => disk.rename(path, newest), () => (this.#node = disk.create(path))]
        : [() => disk.create(newest, Buffer.from(this.#node.content)), () => disk.truncate(this.#node)];
    return [
      ...shifts,
      ...(this.compress === "later" ? this.#compress(before) : []),
      ...moves,
      () => this.#append(this.head),
      ...(this.compress === "at once" ? this.#compress(newest) : []),
    ];
  }

  #compress(name) {
    const { disk } = this;
    const archive = () => {
      const source = disk.names.get(name);
      const node = source && disk.create(`${name}.gz`, gzipSync(source.content));
      if (node && this.keepsTime) node.mtime = source.mtime;
    };
    return [archive, () => disk.unlink(name)];
  }
}
