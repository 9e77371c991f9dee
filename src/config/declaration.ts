// How plugins declare parameters. Types, defaults, errors, masking and the reference docs come from this.

import type { Position } from "../log/errors.js";
import type { Element } from "./element.js";
import type { RemarkCode } from "./faults.js";

/** What reading an element needs from its surroundings. */
export interface Scope {
  /** Names the element in messages, as in `<buffer> of <match app.**>`. */
  readonly place: string;
  /** `--strict-config-value`: a value that is only partly a number or a boolean is an error. */
  readonly strict: boolean;
  /** `code` is the name under which `fluentd-ts check` lists the warning. */
  warn(position: Position, message: string, code?: RemarkCode): void;
  /** Builds the plugin that a section such as `<parse>` names. */
  nest(kind: string, element: Element, place: string): Promise<unknown>;
}

/** The parameter being converted. */
export interface Reading {
  readonly position: Position;
  /** Reports a value that is read as Fluentd reads it but looks like a mistake. */
  doubt(message: string): void;
}

export interface ParamOptions<T> {
  readonly doc: string;
  /** Without a default or `optional`, the parameter is required. */
  readonly default?: T;
  readonly optional?: true;
  /** The name in the configuration, where it differs from the key of the declaration. */
  readonly name?: string;
  readonly alias?: string;
  /** Read from the section's argument, as in `<buffer tag,time>`. */
  readonly argument?: true;
  /** Masked in the configuration dump, in monitoring output and in errors. */
  readonly secret?: true;
  /** Still honoured; using it logs this advice. */
  readonly deprecated?: string;
  /** Accepted but without effect; using it logs this reason. */
  readonly ignored?: string;
}

export interface Param<T = unknown> {
  readonly kind: "param";
  /** Fluentd's name for the type, such as `size`. */
  readonly type: string;
  readonly options: ParamOptions<unknown>;
  readonly choices?: readonly string[];
  /** Throws an error whose message says what is wrong; the reader adds the name and place. */
  convert(text: string, reading: Reading): T | Promise<T>;
}

export interface Section<T = unknown> {
  readonly kind: "section";
  readonly doc: string;
  readonly name?: string;
  readonly repeated: boolean;
  readonly required: boolean;
  readonly params: Declarations;
  /** The kind of plugin that the section's `@type` names, if any. */
  readonly nested?: string;
  /** Defaults that the owner gives the nested plugin, `@type` among them. */
  readonly defaults?: Readonly<Record<string, string>>;
  /** `elements` may be empty; `absent` then stands in for a section with nothing in it. */
  read(elements: Element[], absent: Element, scope: Scope): Promise<T>;
}

export type Declarations = Readonly<Record<string, Param | Section>>;

/** The values that a set of declarations gives. */
export type Values<D extends Declarations> = {
  readonly [K in keyof D]: D[K] extends Param<infer T> ? T : D[K] extends Section<infer T> ? T : never;
};

export type Resolved<T, O> = O extends { optional: true } ? T | undefined : T;

/** Makes a parameter type, such as `size`, from its conversion. */
export function paramType<T>(type: string, convert: (text: string, reading: Reading) => T | Promise<T>) {
  return <const O extends ParamOptions<Readonly<T> | T>>(options: O): Param<Resolved<T, O>> => ({
    kind: "param",
    type,
    options,
    convert: convert as Param<Resolved<T, O>>["convert"],
  });
}

export const configName = (key: string, declaration: Param | Section): string =>
  (declaration.kind === "param" ? declaration.options.name : declaration.name) ?? key;
