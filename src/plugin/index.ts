// The public plugin API. Heavier helpers have entry points of their own, `fluentd-ts/plugin/<name>`.
/// <reference types="node" preserve="true" />
export type { Chunk, Chunking, ChunkKey, Compression, Template, TemplateOptions } from "../buffer/chunk.js";
export {
  type Declarations,
  type Param,
  type ParamOptions,
  paramType,
  type Reading,
  type Scope,
  type Section,
  type Values,
} from "../config/declaration.js";
export { type Attribute, attributeText, childrenNamed, type Element } from "../config/element.js";
export {
  array,
  boolean,
  duration,
  field,
  float,
  hash,
  integer,
  integers,
  type Json,
  oneOf,
  permission,
  size,
  string,
  stringHash,
  strings,
} from "../config/param-types.js";
export { optionalSection, rawSections, section, sections } from "../config/section-types.js";
export { Batch, EventCursor } from "../event/batch.js";
export { BoundedCache } from "../event/bounded-cache.js";
export { BatchBuilder } from "../event/builder.js";
export { jsonError, jsonToPack, nestingError, parseJson, skipJsonSpace } from "../event/codec/json-to-pack.js";
export { packToJson, toJson, writeJsonString } from "../event/codec/pack-to-json.js";
export { readNumber, readText, readValue } from "../event/codec/read.js";
/** @internal */
export { entriesToJsonLines, type FormatEntries, type ParseLines } from "../event/codec/runs.js";
export * from "../event/codec/scan.js";
export { mergeRepeatedKeys } from "../event/codec/unique-keys.js";
export { decodeText, encodeText } from "../event/codec/utf8.js";
export { viewOf } from "../event/codec/view.js";
/** @internal */
export { readAhead } from "../event/codec/workspace.js";
export { packed, Writer } from "../event/codec/writer.js";
export { FieldKey, FieldPath } from "../event/field.js";
export type { Flow } from "../event/flow.js";
export { type Hold, OpenReceipt, type Receipt, SETTLED_RECEIPT } from "../event/receipt.js";
export * from "../event/value.js";
export { inspectValue, valueText } from "../event/value-text.js";
export * from "../log/errors.js";
export type { LogFields, Logger, LogLevel } from "../log/logger.js";
export type { Context, Emitter, Memory, OutputContext, PluginKind, PluginStatus, Timer } from "./context.js";
export * from "./define.js";
export * from "./filters.js";
/** @internal */
export type * from "./internal.js";
export * from "./nested.js";
