// What a subcommand declares. Its help, its flags' types and the errors of wrong usage all come from this.
import { KnownError } from "../../log/errors.js";
import type { Terminal } from "./terminal.js";

/** The command line is wrong: the exit status is 2. Any other error gives 1. */
export class UsageError extends KnownError {
  readonly code = "FLUENTD_USAGE";
}

export interface FlagDeclaration {
  readonly doc: string;
  readonly short?: string;
  /** The name of its value in the help, such as `PATH`. Without one, the flag is a switch. */
  readonly value?: string;
  readonly default?: string;
  readonly choices?: readonly string[];
  readonly repeated?: true;
}

export type FlagDeclarations = Readonly<Record<string, FlagDeclaration>>;

type FlagValue<F> = F extends { repeated: true }
  ? string[]
  : F extends { default: string }
    ? string
    : F extends { value: string }
      ? string | undefined
      : boolean;

export type FlagValues<D extends FlagDeclarations> = { readonly [K in keyof D]: FlagValue<D[K]> };

export interface Call<D extends FlagDeclarations> {
  readonly flags: FlagValues<D>;
  readonly operands: readonly string[];
  readonly terminal: Terminal;
}

export interface Command<D extends FlagDeclarations = FlagDeclarations> {
  /** Such as `TAG`, `[FILE]` or `PATH...`. Their number is checked against this. */
  readonly operands?: string;
  /** The opening of its help. */
  readonly about: string;
  readonly flags: D;
  /** Whole command lines. */
  readonly examples: readonly [string, ...string[]];
  /** Set when it has nothing to tidy up: a signal then ends it even in the middle of a long computation. */
  readonly endsAtOnce?: true;
  /** Gives 0 when all is fine, and 1 when it found problems or its work failed. The process then ends. */
  run(call: Call<D>): Promise<0 | 1>;
}

export const defineCommand = <const D extends FlagDeclarations>(command: Command<D>): Command =>
  command as unknown as Command;

export const JSON_FLAG = { json: { doc: "print JSON" } } as const;
