// Loads Ruby's own parser, which is WebAssembly.
import { readFile } from "node:fs/promises";
import { createRequire } from "node:module";
import type { ParseResult } from "@ruby/prism/src/deserialize.js";
import { parsePrism } from "@ruby/prism/src/parsePrism.js";

/** The part of the WebAssembly API used here, which Node's type definitions lack. */
declare const WebAssembly: {
  compile(bytes: Uint8Array): Promise<object>;
  Module: { imports(module: object): { module: string; name: string }[] };
  Instance: new (module: object, imports: object) => { exports: { _initialize(): void } };
};

export type Parse = (source: string, variables: readonly string[]) => ParseResult;

const WASI_BAD_DESCRIPTOR = 8;

// Parsing makes no system call, so these stand in for node:wasi, which prints a warning when it is loaded.
function instantiate(module: object): Parameters<typeof parsePrism>[0] {
  const calls = WebAssembly.Module.imports(module).map(({ name }) => [
    name,
    () => (name.startsWith("fd_") ? WASI_BAD_DESCRIPTOR : 0),
  ]);
  const { exports } = new WebAssembly.Instance(module, { wasi_snapshot_preview1: Object.fromEntries(calls) });
  exports._initialize();
  return exports;
}

async function load(): Promise<Parse> {
  const path = createRequire(import.meta.url).resolve("@ruby/prism/src/prism.wasm");
  const module = await WebAssembly.compile(await readFile(path));
  let prism = instantiate(module);
  return (source, variables) => {
    try {
      // Each piece of code is parsed as the oldest Ruby that Prism knows, where `it` is not yet a parameter.
      return parsePrism(prism, `${source}\n`, { version: "3.3", partial_script: true, scopes: [[...variables]] });
    } catch (error) {
      // A trap, as from very deep nesting, leaves the instance's memory in doubt.
      prism = instantiate(module);
      throw error;
    }
  };
}

let loading: Promise<Parse> | undefined;

export function loadParser(): Promise<Parse> {
  loading ??= load();
  return loading;
}
