// Loads Ruby's own parser, which is WebAssembly.
import { readFile } from "node:fs/promises";
import { createRequire } from "node:module";
import type { ParseResult } from "@ruby/prism/src/deserialize.js";
import { parsePrism } from "@ruby/prism/src/parsePrism.js";
import { onBaselineTier } from "../event/host.js";
import { withoutSystemCalls } from "./system-calls.js";

/** The part of the WebAssembly API used here, which Node's type definitions lack. */
declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object;
  Instance: new (module: object) => { exports: { _initialize(): void } };
};

export type Parse = (source: string, variables: readonly string[]) => ParseResult;

function instantiate(module: object): Parameters<typeof parsePrism>[0] {
  const { exports } = new WebAssembly.Instance(module);
  exports._initialize();
  return exports;
}

async function load(): Promise<Parse> {
  const path = createRequire(import.meta.url).resolve("@ruby/prism/src/prism.wasm");
  const code = withoutSystemCalls(await readFile(path));
  const module = onBaselineTier(() => new WebAssembly.Module(code));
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
