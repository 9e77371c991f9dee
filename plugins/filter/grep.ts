import {
  type Context,
  defineFilter,
  type EventCursor,
  FieldPath,
  field,
  keepWhere,
  type Param,
  paramType,
  sections,
} from "fluentd-ts/plugin";
import { compileRegexp, type RubyRegexp, regexp } from "fluentd-ts/plugin/regexp";

interface Condition {
  readonly key: FieldPath;
  readonly pattern: RubyRegexp;
}

type Kind = "regexp" | "exclude";

const NUMBERED = Array.from({ length: 20 }, (_, i) => i + 1);

const conditions = (doc: string) =>
  sections({
    doc,
    params: {
      key: field({ doc: "The field to test; one that is missing or null counts as empty text." }),
      pattern: regexp({ doc: "What the field's text must contain for this condition to hold." }),
    },
  });

const keyAndPattern = paramType("string", (text): Condition => {
  const space = text.indexOf(" ");
  if (space < 0) throw new Error("expected a key, a space and a pattern");
  return { key: new FieldPath(text.slice(0, space)), pattern: compileRegexp(text.slice(space + 1)) };
});

const numbered = <K extends Kind>(kind: K) =>
  Object.fromEntries(
    NUMBERED.map((n) => [
      `${kind}${n}`,
      keyAndPattern({
        optional: true,
        deprecated: `use a <${kind}> section`,
        doc: `A key, a space and a pattern without slashes, which act as one <${kind}> section.`,
      }),
    ]),
  ) as Record<`${K}${number}`, Param<Condition | undefined>>;

/** Whether any of the conditions gives `outcome` for the event. */
function anyGives(outcome: boolean, list: readonly Condition[], { bytes, record }: EventCursor): boolean {
  for (let i = 0; i < list.length; i++) {
    const { key, pattern } = list[i];
    if (pattern.matchValue(bytes, key.find(bytes, record)) === outcome) return true;
  }
  return false;
}

function distinct(context: Context, kind: Kind, ...lists: (Condition | undefined)[][]): Condition[] {
  const all = lists.flat().filter((condition) => condition !== undefined);
  const repeated = all.find(({ key }, i) => all.findIndex((other) => other.key.text === key.text) < i);
  if (repeated)
    context.refuse(`two <${kind}> conditions have the key "${repeated.key.text}"; join their patterns in one`);
  return all;
}

export default defineFilter({
  type: "grep",
  summary: "Keeps or drops events by matching their fields against patterns.",
  params: {
    regexp: conditions("An event is kept only if all of these hold."),
    exclude: conditions("An event is dropped if any of these holds."),
    and: sections({
      doc: "Conditions that count when all of them hold; all <and> sections act as one.",
      params: {
        regexp: conditions("An event is kept only if all of these hold."),
        exclude: conditions("An event is dropped if all of these hold."),
      },
    }),
    or: sections({
      doc: "Conditions that count when any of them holds; all <or> sections act as one.",
      params: {
        regexp: conditions("An event is kept only if one of these holds."),
        exclude: conditions("An event is dropped if any of these holds."),
      },
    }),
    ...numbered("regexp"),
    ...numbered("exclude"),
  },
  create(params, context) {
    for (const name of ["and", "or"] as const) {
      if (params[name].some((group) => group.regexp.length > 0 && group.exclude.length > 0)) {
        context.refuse(`one <${name}> section cannot hold both <regexp> and <exclude>`);
      }
    }
    const flat = (kind: Kind) => NUMBERED.map((n) => Reflect.get(params, `${kind}${n}`) as Condition | undefined);
    const within = (name: "and" | "or", kind: Kind) => params[name].flatMap((group) => group[kind]);
    const keepIfAll = distinct(context, "regexp", flat("regexp"), params.regexp, within("and", "regexp"));
    const keepIfAny = distinct(context, "regexp", within("or", "regexp"));
    const dropIfAll = distinct(context, "exclude", within("and", "exclude"));
    const dropIfAny = distinct(context, "exclude", flat("exclude"), params.exclude, within("or", "exclude"));
    return keepWhere(
      (event) =>
        !anyGives(false, keepIfAll, event) &&
        (keepIfAny.length === 0 || anyGives(true, keepIfAny, event)) &&
        (dropIfAll.length === 0 || anyGives(false, dropIfAll, event)) &&
        !anyGives(true, dropIfAny, event),
    );
  },
});
