import { UsageError } from "../command.js";

/** The values of a repeated flag of the form NAME=VALUE. */
export const pairsOf = (flag: string, given: readonly string[]): Map<string, string> =>
  new Map(
    given.map((pair) => {
      const [, name, value] = /^([^=]+)=(.*)$/s.exec(pair) ?? [];
      if (name === undefined) throw new UsageError(`${flag} ${pair}: expected NAME=VALUE`);
      return [name, value];
    }),
  );
