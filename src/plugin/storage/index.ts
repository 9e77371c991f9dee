// Small state that a plugin keeps across restarts, such as a cursor or a counter.
import type { Section } from "../../config/declaration.js";
import type { Json } from "../../config/param-types.js";
import { pluginKind } from "../define.js";
import { type NestedOptions, pluginSection } from "../nested.js";

/** Usable from the owner's `start` to its `close`. It is saved as configured; `save` is for when that cannot wait. */
export interface Storage {
  get(key: string): Json | undefined;
  put(key: string, value: Json): void;
  delete(key: string): void;
  /** Resolves once every change so far is durable. */
  save(): Promise<void>;
}

export const defineStorage = pluginKind<Storage>("storage");

export const storageSection = ({ defaults, ...options }: NestedOptions = {}): Section<Storage> =>
  pluginSection("storage", {
    name: "storage",
    doc: "Where the plugin keeps its state across restarts.",
    ...options,
    defaults: { "@type": "local", ...defaults },
  });
