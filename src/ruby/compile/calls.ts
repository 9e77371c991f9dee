// Method calls and constants. Names are checked here, so that a mistake shows at load.
import * as Prism from "@ruby/prism/src/nodes.js";
import { FieldKey } from "../../event/field.js";
import { ConfigError } from "../../log/errors.js";
import { LIBRARIES } from "../library/kernel.js";
import {
  ClassClass,
  classOf,
  Kernel,
  type Method,
  methodNames,
  RClass,
  topConstants,
  type Val,
} from "../runtime/classes.js";
import { findMethod, invoke, noMethod, send, symbolProc } from "../runtime/dispatch.js";
import { kindOf, raise, WrongType } from "../runtime/errors.js";
import { RHash } from "../runtime/hash.js";
import { RProc, str, strOrNil } from "../runtime/values.js";
import { compileBlock } from "./blocks.js";
import { type Code, type Compiler, type Frame, Landing, type Node, type Rules } from "./compiler.js";
import { compileList, literalText } from "./literals.js";

type ConstantNode = Prism.ConstantReadNode | Prism.ConstantPathNode;

const isConstant = (node: Node | null): node is ConstantNode =>
  node instanceof Prism.ConstantReadNode || node instanceof Prism.ConstantPathNode;

function resolveConstant(node: ConstantNode, compiler: Compiler): Val {
  const parent = node instanceof Prism.ConstantPathNode ? node.parent : null;
  const owner = isConstant(parent) ? resolveConstant(parent, compiler) : undefined;
  const constants = parent ? (owner instanceof RClass ? owner.constants : undefined) : topConstants;
  return (
    constants?.get(node.name ?? "") ??
    compiler.refuse(node, `the Ruby constant ${compiler.textOf(node.location)} is not supported`)
  );
}

export function checkMethod(node: Node, name: string, compiler: Compiler): string {
  return methodNames.has(name) ? name : compiler.refuse(node, `the Ruby method "${name}" is not supported`);
}

function toProc(value: Val): RProc | undefined {
  if (value === null || value instanceof RProc) return value ?? undefined;
  if (!findMethod(value, "to_proc")) raise(WrongType, `wrong argument type ${kindOf(value)} (expected Proc)`);
  return send(value, "to_proc") as RProc;
}

function blockOf(node: Prism.CallNode, exit: Landing, compiler: Compiler): (frame: Frame) => RProc | undefined {
  const { block } = node;
  if (block instanceof Prism.BlockNode)
    return compileBlock(block, compiler, !node.receiver && node.name === "lambda" ? undefined : exit);
  if (!(block instanceof Prism.BlockArgumentNode)) return () => undefined;
  if (block.expression instanceof Prism.SymbolNode) {
    const proc = symbolProc(checkMethod(block, block.expression.unescaped.value, compiler));
    return () => proc;
  }
  const value = compiler.compile(block.expression);
  return (frame) => toProc(value(frame));
}

function functionNamed(node: Prism.CallNode, args: Node[], compiler: Compiler): Method {
  const { name } = node;
  if (name === "require" && args[0] instanceof Prism.StringNode && !LIBRARIES.has(args[0].unescaped.value)) {
    compiler.refuse(node, `the Ruby library "${args[0].unescaped.value}" is not supported`);
  }
  const found = compiler.setting.functions?.get(name) ?? Kernel.statics.get(name);
  if (found) return found;
  if (!node.isVariableCall()) compiler.refuse(node, `the Ruby method "${name}" is not supported`);
  const { variables } = compiler.setting;
  const hint = variables.includes("record") ? `; a field is read as record["${name}"]` : "";
  return compiler.refuse(
    node,
    `"${name}" is neither a variable (${variables.join(", ")}) nor a supported Ruby method${hint}`,
  );
}

/** Finds the method for a receiver, remembering the last class. */
function methodFinder(node: Prism.CallNode, name: string, compiler: Compiler): (self: Val) => Method {
  if (isConstant(node.receiver)) {
    const owner = compiler.textOf(node.receiver.location);
    const method =
      findMethod(resolveConstant(node.receiver, compiler), name) ??
      compiler.refuse(node, `the Ruby method "${owner}.${name}" is not supported`);
    return () => method;
  }
  checkMethod(node, name, compiler);
  let lastClass: RClass | undefined;
  let lastMethod: Method;
  return (self) => {
    const type = classOf(self);
    if (type !== lastClass || type === ClassClass) {
      lastMethod = findMethod(self, name) ?? noMethod(self, name);
      lastClass = type;
    }
    return lastMethod;
  };
}

/** `x["a"]` and `x.dig("a", "b")`: on a record they read the bytes of those fields alone. */
function fieldReader(node: Prism.CallNode, args: Node[], compiler: Compiler): Code | undefined {
  const { name, receiver } = node;
  const fits = name === "dig" ? args.length > 0 : name === "[]" && args.length === 1;
  if (!fits || node.block || isConstant(receiver) || !args.every((arg) => arg instanceof Prism.StringNode))
    return undefined;
  const names = args.map((arg) => literalText(arg, compiler));
  const [fields, keys] = [names.map((text) => new FieldKey(text)), names.map(str)];
  const target = compiler.compile(receiver);
  const skipsNil = node.isSafeNavigation();
  return (frame) => {
    let value = target(frame);
    for (let i = 0; i < fields.length; i++) {
      if (value === null && (i > 0 || skipsNil)) return null;
      if (i > 0 && !(value instanceof RHash) && !findMethod(value, "dig"))
        raise(WrongType, `${classOf(value).name} does not have #dig method`);
      if (!(value instanceof RHash)) return send(value, name, names.slice(i).map(str));
      const found: Val | undefined = value.getField(fields[i], keys[i]);
      value = found === undefined ? value.missing(str(names[i])) : found;
    }
    return value;
  };
}

/** The name and arguments of a call. `send` takes only a literal name, so that no field can choose a method. */
function messageOf(node: Prism.CallNode, compiler: Compiler): [name: string, args: Node[]] {
  const args = node.arguments_?.arguments_ ?? [];
  if (!node.receiver || (node.name !== "send" && node.name !== "public_send")) return [node.name, args];
  const [name, ...rest] = args;
  if (name instanceof Prism.SymbolNode || name instanceof Prism.StringNode) return [name.unescaped.value, rest];
  return compiler.refuse(node, `the Ruby method "${node.name}" is supported only with a literal name`);
}

function compileCall(node: Prism.CallNode, compiler: Compiler): Code {
  const [name, argumentNodes] = messageOf(node, compiler);
  const reader = node.receiver && fieldReader(node, argumentNodes, compiler);
  if (reader) return reader;
  const receiver = node.receiver ? compiler.compile(node.receiver) : () => Kernel;
  const fixed = node.receiver ? undefined : functionNamed(node, argumentNodes, compiler);
  const find = fixed ? () => fixed : methodFinder(node, name, compiler);
  const argumentsIn = compileList(argumentNodes, compiler);
  const exit = new Landing();
  const blockIn = blockOf(node, exit, compiler);
  const [skipsNil, assigns] = [node.isSafeNavigation(), node.isAttributeWrite()];
  if (!node.block && !skipsNil && !assigns) {
    return (frame) => {
      const self = receiver(frame);
      const args = argumentsIn(frame);
      return invoke(find(self), self, args, undefined);
    };
  }
  return exit.around((frame) => {
    const self = receiver(frame);
    if (self === null && skipsNil) return null;
    const args = argumentsIn(frame);
    const result = invoke(find(self), self, args, blockIn(frame));
    return assigns ? args[args.length - 1] : result;
  });
}

function compileDefined({ value }: Prism.DefinedNode, compiler: Compiler): Code {
  if (value instanceof Prism.LocalVariableReadNode) return () => str("local-variable");
  if (value instanceof Prism.InstanceVariableReadNode) {
    return () => strOrNil(compiler.setting.instanceVariables.has(value.name) ? "instance-variable" : null);
  }
  const isCall = value instanceof Prism.CallNode;
  try {
    const target = compiler.compile(isCall ? value.receiver : null);
    compiler.compile(value);
    if (!isCall) return () => str(isConstant(value) ? "constant" : "expression");
    if (!value.receiver) return () => str("method");
    return (frame) => {
      try {
        return strOrNil(findMethod(target(frame), value.name) && "method");
      } catch (thrown) {
        if (thrown instanceof Error) throw thrown;
        return null;
      }
    };
  } catch (error) {
    if (error instanceof ConfigError && (isCall || isConstant(value))) return () => null;
    throw error;
  }
}

function compileConstant(node: ConstantNode, compiler: Compiler): Code {
  const value = resolveConstant(node, compiler);
  return () => value;
}

export const callRules: Rules = {
  CallNode: compileCall,
  ConstantReadNode: compileConstant,
  ConstantPathNode: compileConstant,
  LambdaNode: (node, compiler) => compileBlock(node, compiler),
  DefinedNode: compileDefined,
};
