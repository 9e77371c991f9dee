// Lets reading go on past a mistake, so that `check` can name them all. A start shows only the first.
import { ConfigError, type Position } from "../log/errors.js";

/** The kinds of mistake that stop a start. */
export type FaultCode =
  | "syntax"
  | "include"
  | "embedded-ruby"
  | "unknown-plugin"
  | "missing-parameter"
  | "bad-value"
  | "bad-section"
  | "unknown-label"
  | "duplicate"
  | "refused";

/** The kinds of remark that a start only logs. */
export type RemarkCode =
  | "unknown-parameter"
  | "unknown-section"
  | "doubtful-value"
  | "overridden"
  | "empty-include"
  | "no-effect"
  | "deprecated"
  | "not-checked"
  | "advice";

export type Warn = (position: Position, message: string, code?: RemarkCode) => void;

const codes = new WeakMap<ConfigError, FaultCode>();
const followers = new WeakMap<ConfigError, ConfigError[]>();

/** Says what kind of mistake an error is, unless that has been said nearer to its cause. */
export function coded<E>(code: FaultCode, error: E): E {
  if (error instanceof ConfigError && !codes.has(error)) codes.set(error, code);
  return error;
}

export const fault = (code: FaultCode, reason: string, position: Position | undefined): ConfigError =>
  coded(code, new ConfigError(reason, position));

export const faultCodeOf = (error: ConfigError): FaultCode => codes.get(error) ?? "refused";

/** An error, and those that were found together with it. */
export const faultsWith = (error: ConfigError): ConfigError[] => [error, ...(followers.get(error) ?? [])];

/** The mistakes of steps that do not depend on each other. */
export class Faults {
  private readonly found: ConfigError[] = [];

  add(error: unknown): undefined {
    if (!(error instanceof ConfigError)) {
      // It may well follow from an earlier mistake.
      this.raise();
      throw error;
    }
    this.found.push(...faultsWith(error));
  }

  /** Gives undefined when the step fails. */
  async attempt<T>(step: () => T | Promise<T>): Promise<T | undefined> {
    try {
      return await step();
    } catch (error) {
      return this.add(error);
    }
  }

  /** Throws the first mistake, if there is one, and the others with it. */
  raise(): void {
    const [first, ...others] = new Set(this.found);
    if (!first) return;
    followers.set(first, others);
    throw first;
  }
}

/** Reads each item, also after one has failed. */
export async function readEach<I, T>(items: Iterable<I>, read: (item: I) => T | Promise<T>): Promise<T[]> {
  const faults = new Faults();
  const results: T[] = [];
  for (const item of items) results.push((await faults.attempt(() => read(item))) as T);
  faults.raise();
  return results;
}
