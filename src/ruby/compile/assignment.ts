// Variables, and every form of assignment.
import * as Prism from "@ruby/prism/src/nodes.js";
import type { Val } from "../runtime/classes.js";
import { send } from "../runtime/dispatch.js";
import { state } from "../runtime/state.js";
import { str, truthy } from "../runtime/values.js";
import { checkMethod } from "./calls.js";
import type { Code, Compiler, Frame, Node, Rules, Store } from "./compiler.js";
import { compileList } from "./literals.js";

/** Something that can be read and then written, with its receiver and index evaluated once. */
interface Place {
  read: Code;
  write: Store;
}

type Named = Node & { name: string };
type Indexed = Prism.IndexOrWriteNode | Prism.IndexAndWriteNode | Prism.IndexOperatorWriteNode;
type Attribute = Prism.CallOrWriteNode | Prism.CallAndWriteNode | Prism.CallOperatorWriteNode;
type Locate<N> = (node: N, compiler: Compiler) => (frame: Frame) => Place;

const localPlace = ({ name }: Named, compiler: Compiler): Place => ({
  read: compiler.readLocal(name),
  write: compiler.writeLocal(name),
});

function instancePlace({ name }: Named, { setting }: Compiler): Place {
  const variables = setting.instanceVariables;
  return { read: () => variables.get(name) ?? null, write: (_, value) => variables.set(name, value) };
}

const ownGlobals = new Map<string, Val>();
/** Ruby and Fluentd give these a meaning, which is not kept here. */
const PREDEFINED = /^\$(\W|\d|_$|(stdin|stdout|stderr|log|LOAD_PATH|PROGRAM_NAME|VERBOSE|DEBUG)$)/;

function globalPlace(node: Named, compiler: Compiler): Place {
  const { name } = node;
  if (PREDEFINED.test(name)) compiler.unsupported(node);
  return { read: () => ownGlobals.get(name) ?? null, write: (_, value) => ownGlobals.set(name, value) };
}

const fixed =
  (placeOf: typeof localPlace): Locate<Named> =>
  (node, compiler) => {
    const place = placeOf(node, compiler);
    return () => place;
  };

function sentPlace(
  receiver: Node | null,
  index: Node[],
  reader: string,
  writer: string,
  compiler: Compiler,
): (frame: Frame) => Place {
  const [target, indexes] = [compiler.compile(receiver), compileList(index, compiler)];
  return (frame) => {
    const [self, args] = [target(frame), indexes(frame)];
    return { read: () => send(self, reader, args), write: (_, value) => send(self, writer, [...args, value]) };
  };
}

const indexPlace: Locate<Indexed | Prism.IndexTargetNode> = (node, compiler) =>
  sentPlace(node.receiver, node.arguments_?.arguments_ ?? [], "[]", "[]=", compiler);

const attributePlace: Locate<Attribute> = (node, compiler) =>
  sentPlace(
    node.receiver,
    [],
    checkMethod(node, node.readName, compiler),
    checkMethod(node, node.writeName, compiler),
    compiler,
  );

type Update = Node & { value: Node; binaryOperator?: string };

/** `||=`, `&&=` and `+=` with its like. */
const update =
  <N>(locate: Locate<N>) =>
  (node: N & Update, compiler: Compiler): Code => {
    const [placeIn, operand] = [locate(node, compiler), compiler.compile(node.value)];
    const operator = node.binaryOperator;
    const keptWhen = node.constructor.name.endsWith("OrWriteNode");
    return (frame) => {
      const place = placeIn(frame);
      const old = place.read(frame);
      if (!operator && truthy(old) === keptWhen) return old;
      const value = operator ? send(old, operator, [operand(frame)]) : operand(frame);
      place.write(frame, value);
      return value;
    };
  };

function assign(store: Store, value: Code): Code {
  return (frame) => {
    const assigned = value(frame);
    store(frame, assigned);
    return assigned;
  };
}

function destructure(node: Prism.MultiTargetNode | Prism.MultiWriteNode, compiler: Compiler): Store {
  const [lefts, rights] = [node.lefts, node.rights].map((targets) =>
    targets.map((target) => compileTarget(target, compiler)),
  );
  const rest =
    node.rest instanceof Prism.SplatNode && node.rest.expression && compileTarget(node.rest.expression, compiler);
  return (frame, value) => {
    const items = Array.isArray(value) ? [...value] : [value];
    const restEnd = Math.max(lefts.length, items.length - rights.length);
    for (const [i, store] of lefts.entries()) store(frame, items[i] ?? null);
    if (rest) rest(frame, items.slice(lefts.length, restEnd));
    for (const [i, store] of rights.entries()) store(frame, items[restEnd + i] ?? null);
  };
}

export function compileTarget(node: Node, compiler: Compiler): Store {
  if (node instanceof Prism.LocalVariableTargetNode || node instanceof Prism.RequiredParameterNode)
    return compiler.writeLocal(node.name);
  if (node instanceof Prism.InstanceVariableTargetNode) return instancePlace(node, compiler).write;
  if (node instanceof Prism.MultiTargetNode) return destructure(node, compiler);
  if (!(node instanceof Prism.IndexTargetNode)) return compiler.unsupported(node);
  const placeIn = indexPlace(node, compiler);
  return (frame, value) => placeIn(frame).write(frame, value);
}

function matchPart(name: string): Val {
  const match = state.lastMatch;
  if (!match) return null;
  if (name === "$+") return (send(match, "captures") as Val[]).findLast(truthy) ?? null;
  return send(match, name === "$&" ? "to_s" : name === "$`" ? "pre_match" : "post_match");
}

const GLOBALS = new Map<string, Code>([
  ["$~", () => state.lastMatch],
  ["$!", () => state.lastError],
  ["$?", () => state.lastStatus],
  ["$$", () => process.pid],
  ["$/", () => str("\n")],
]);

export const assignmentRules: Rules = {
  LocalVariableReadNode: (node, compiler) => compiler.readLocal(node.name),
  LocalVariableWriteNode: (node, compiler) => assign(compiler.writeLocal(node.name), compiler.compile(node.value)),
  LocalVariableOrWriteNode: update(fixed(localPlace)),
  LocalVariableAndWriteNode: update(fixed(localPlace)),
  LocalVariableOperatorWriteNode: update(fixed(localPlace)),
  InstanceVariableReadNode: (node, compiler) => instancePlace(node, compiler).read,
  InstanceVariableWriteNode: (node, compiler) =>
    assign(instancePlace(node, compiler).write, compiler.compile(node.value)),
  InstanceVariableOrWriteNode: update(fixed(instancePlace)),
  InstanceVariableAndWriteNode: update(fixed(instancePlace)),
  InstanceVariableOperatorWriteNode: update(fixed(instancePlace)),
  IndexOrWriteNode: update(indexPlace),
  IndexAndWriteNode: update(indexPlace),
  IndexOperatorWriteNode: update(indexPlace),
  CallOrWriteNode: update(attributePlace),
  CallAndWriteNode: update(attributePlace),
  CallOperatorWriteNode: update(attributePlace),
  MultiWriteNode: (node, compiler) => assign(destructure(node, compiler), compiler.compile(node.value)),
  GlobalVariableReadNode: (node, compiler) => GLOBALS.get(node.name) ?? globalPlace(node, compiler).read,
  GlobalVariableWriteNode: (node, compiler) => assign(globalPlace(node, compiler).write, compiler.compile(node.value)),
  GlobalVariableOrWriteNode: update(fixed(globalPlace)),
  GlobalVariableAndWriteNode: update(fixed(globalPlace)),
  GlobalVariableOperatorWriteNode: update(fixed(globalPlace)),
  BackReferenceReadNode: (node) => () => matchPart(node.name),
  NumberedReferenceReadNode: (node) => () => (state.lastMatch ? send(state.lastMatch, "[]", [node.number]) : null),
  MatchWriteNode(node, compiler) {
    const match = compiler.compile(node.call);
    const groups = (node.targets as Named[]).map(({ name }) => ({ name, store: compiler.writeLocal(name) }));
    return (frame) => {
      const position = match(frame);
      for (const { name, store } of groups) store(frame, state.lastMatch?.group(name) ?? null);
      return position;
    };
  },
};
