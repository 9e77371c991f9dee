// <group>: which files share a limit of lines.
import { duration, integer, optionalSection, paramType, sections, stringHash, type Values } from "fluentd-ts/plugin";
import type { RubyRegexp } from "fluentd-ts/plugin/regexp";

const CONTAINER_LOG = String.raw`/^\/var\/log\/containers\/(?<podname>[a-z0-9](?:[-a-z0-9\/]*[a-z0-9])?)_(?<namespace>[^_]+)_(?<container>.+)-(?<docker_id>[a-z0-9]{64})\.log$/`;

// The regexp translator is loaded only for a configuration that has a <group>.
const compile = async (text: string): Promise<RubyRegexp> =>
  (await import("fluentd-ts/plugin/regexp")).readRegexp(text);

const regexpHash = paramType("hash", async (text, reading) => {
  const patterns = new Map<string, RubyRegexp>();
  const texts = await stringHash({ doc: "" }).convert(text, reading);
  for (const [name, pattern] of Object.entries(texts)) patterns.set(name, await compile(pattern));
  return patterns;
});

const ruleParams = {
  match: regexpHash({ optional: true, doc: "Regexps that the named groups of `pattern` must match." }),
  limit: integer({
    default: -1,
    min: -1,
    doc: "The lines that the rule's files share evenly in each period; -1 means no limit.",
  }),
};

export type GroupRule = Values<typeof ruleParams>;

export interface Groups {
  readonly period: number;
  /** Undefined when `pattern` does not match the path. */
  ruleFor(path: string): GroupRule | undefined;
  readonly fallback: GroupRule;
}

export const groupSection = optionalSection({
  doc: "Limits the lines read from groups of files.",
  params: {
    pattern: paramType(
      "regexp",
      compile,
    )({
      optional: true,
      doc: "Takes named groups from a path. The default gives podname, namespace, container and docker_id of a Kubernetes container log.",
    }),
    rate_period: duration({ default: 5, doc: "The period that limits apply to." }),
    rule: sections({ doc: "A group. The matching rule with the most keys wins.", required: true, params: ruleParams }),
  },
  async build({ pattern: given, rate_period, rule: rules }, element, scope): Promise<Groups> {
    const pattern = given ?? (await compile(CONTAINER_LOG));
    for (const name of new Set(rules.flatMap(({ match }) => [...(match?.keys() ?? [])]))) {
      if (!pattern.names.has(name)) scope.warn(element.position, `"pattern" of ${scope.place} has no group "${name}".`);
    }
    const tests = (rule: GroupRule) => [...(rule.match ?? [])].filter(([name]) => pattern.names.has(name));
    const ranked = rules.filter((rule) => tests(rule).length > 0);
    ranked.sort((a, b) => (b.match?.size ?? 0) - (a.match?.size ?? 0));
    const fallback = rules.find((rule) => tests(rule).length === 0) ?? { match: undefined, limit: -1 };
    return {
      period: rate_period,
      fallback,
      ruleFor(path) {
        const found = pattern.exec(path);
        if (!found) return undefined;
        const fits = (rule: GroupRule) => tests(rule).every(([name, test]) => test.test(found.group(name) ?? ""));
        return ranked.find(fits) ?? fallback;
      },
    };
  },
});
