// Blocks and lambdas, and how they take their arguments.
import * as Prism from "@ruby/prism/src/nodes.js";
import { spend } from "../runtime/budget.js";
import type { Val } from "../runtime/classes.js";
import { ArgumentError, raise } from "../runtime/errors.js";
import { RHash } from "../runtime/hash.js";
import { RProc, sym } from "../runtime/values.js";
import { compileTarget } from "./assignment.js";
import { type Code, type Compiler, Frame, Landing, type Node, type Store } from "./compiler.js";

interface Defaulted {
  name: string;
  store: Store;
  fallback?: Code;
}

interface Signature {
  required: Store[];
  optional: Defaulted[];
  rest?: Store;
  post: Store[];
  keywords: Defaulted[];
  keywordRest?: Store;
}

const DISCARD: Store = () => undefined;

function signatureOf(parameters: Node | null, compiler: Compiler): Signature {
  const list = parameters instanceof Prism.BlockParametersNode ? parameters.parameters : null;
  const numbered = parameters instanceof Prism.NumberedParametersNode ? parameters.maximum : 0;
  const targets = (nodes: Node[] = []): Store[] => nodes.map((node) => compileTarget(node, compiler));
  const defaulted = (nodes: Node[] = []): Defaulted[] =>
    (nodes as Prism.OptionalParameterNode[]).map(({ name, value }) => ({
      name,
      store: compiler.writeLocal(name),
      fallback: value && compiler.compile(value),
    }));
  const collector = (node?: Node | null): Store | undefined =>
    node ? ("name" in node && node.name ? compiler.writeLocal(node.name) : DISCARD) : undefined;
  if (list?.block) compiler.unsupported(list.block);
  return {
    required: list
      ? targets(list.requireds)
      : Array.from({ length: numbered }, (_, i) => compiler.writeLocal(`_${i + 1}`)),
    optional: defaulted(list?.optionals),
    rest: collector(list?.rest),
    post: targets(list?.posts),
    keywords: defaulted(list?.keywords),
    keywordRest: collector(list?.keywordRest),
  };
}

/** Returns the arguments that are left. */
function bindKeywords({ keywords, keywordRest }: Signature, frame: Frame, args: Val[]): Val[] {
  const last = args.at(-1);
  const passed = last instanceof RHash && last.isKeywords;
  const options = passed ? last.copy() : new RHash();
  for (const { name, store, fallback } of keywords) {
    const value = options.delete(sym(name));
    store(
      frame,
      value !== undefined ? value : fallback ? fallback(frame) : raise(ArgumentError, `missing keyword: :${name}`),
    );
  }
  if (keywordRest) keywordRest(frame, options);
  else if (options.size > 0) raise(ArgumentError, "unknown keyword");
  return passed ? args.slice(0, -1) : args;
}

function bindPositional({ required, optional, rest, post }: Signature, frame: Frame, args: Val[]): void {
  let next = 0;
  for (const store of required) store(frame, args[next++] ?? null);
  const spareEnd = args.length - post.length;
  for (const { store, fallback } of optional) store(frame, next < spareEnd ? args[next++] : (fallback as Code)(frame));
  if (rest) {
    rest(frame, args.slice(next, Math.max(next, spareEnd)));
    next = Math.max(next, spareEnd);
  }
  for (const store of post) store(frame, args[next++] ?? null);
}

/** `exit` is where `break` lands. A lambda has none: `break` and `return` leave the lambda itself. */
export function compileBlock(
  node: Prism.BlockNode | Prism.LambdaNode,
  compiler: Compiler,
  exit?: Landing,
): (outer: Frame) => RProc {
  const next = new Landing();
  const isLambda = !exit;
  const { signature, body } = compiler.withLandings(
    exit ? { next, break: exit } : { next, break: next, return: next },
    () =>
      compiler.inScope(node.locals, () => ({
        signature: signatureOf(node.parameters, compiler),
        body: next.around(compiler.compile(node.body)),
      })),
  );
  const { required, optional, rest, post, keywords, keywordRest } = signature;
  const least = required.length + post.length;
  const named = least + optional.length;
  const spreads = named > 1 || (named === 1 && rest !== undefined);
  const arity = rest || (isLambda && optional.length > 0) ? -least - 1 : least;
  const takesKeywords = keywords.length > 0 || keywordRest !== undefined;

  return (outer) =>
    new RProc(
      (...passed) => {
        spend();
        const frame = new Frame(outer);
        let args = takesKeywords ? bindKeywords(signature, frame, passed) : passed;
        if (isLambda && (args.length < least || (!rest && args.length > named))) {
          raise(ArgumentError, `wrong number of arguments (given ${args.length}, expected ${least})`);
        }
        if (!isLambda && spreads && args.length === 1 && Array.isArray(args[0])) args = args[0];
        bindPositional(signature, frame, args);
        return body(frame);
      },
      arity,
      isLambda,
    );
}
