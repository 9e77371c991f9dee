// Prism's WebAssembly imports 45 system calls and makes none. V8 would start its optimizing compiler to bind them,
// which costs megabytes and start-up time, so they become functions of the module itself.
// The format is at https://webassembly.github.io/spec/core/binary/modules.html.

const HEADER_SIZE = 8;
const SECTION = { imports: 2, functions: 3, code: 10 };
const WASI_BAD_DESCRIPTOR = 8;

/** A body's size, no locals, `i32.const`, the result, `return`, `end`. */
const bodyReturning = (result: number): number[] => [5, 0, 0x41, result, 0x0f, 0x0b];

const leb128 = (n: number): number[] => (n < 0x80 ? [n] : [0x80 | (n & 0x7f), ...leb128(n >>> 7)]);

class Reader {
  constructor(public rest: Buffer) {}

  take(size: number): Buffer {
    const taken = this.rest.subarray(0, size);
    this.rest = this.rest.subarray(size);
    return taken;
  }

  number(): number {
    const [byte] = this.take(1);
    return byte < 0x80 ? byte : (byte & 0x7f) + 0x80 * this.number();
  }

  sized(): Buffer {
    return this.take(this.number());
  }
}

function readImports(section: Reader): { name: string; type: number }[] {
  return Array.from({ length: section.number() }, () => {
    section.sized();
    const name = section.sized().toString();
    if (section.number() !== 0) throw new Error(`Prism imports ${name}, which is not a function`);
    return { name, type: section.number() };
  });
}

/** Imported functions are numbered before a module's own, so putting stand-ins first keeps every number. */
export function withoutSystemCalls(module: Buffer): Buffer {
  const reader = new Reader(module);
  const parts = [reader.take(HEADER_SIZE)];
  let calls: ReturnType<typeof readImports> = [];
  while (reader.rest.length > 0) {
    const id = reader.number();
    const section = new Reader(reader.sized());
    if (id === SECTION.imports) {
      calls = readImports(section);
      continue;
    }
    const head = id === SECTION.functions || id === SECTION.code ? leb128(section.number() + calls.length) : [];
    for (const { name, type } of calls) {
      if (id === SECTION.functions) head.push(...leb128(type));
      if (id === SECTION.code) head.push(...bodyReturning(name.startsWith("fd_") ? WASI_BAD_DESCRIPTOR : 0));
    }
    parts.push(Buffer.from([id, ...leb128(head.length + section.rest.length), ...head]), section.rest);
  }
  return Buffer.concat(parts);
}
