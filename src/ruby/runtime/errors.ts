import { classOf, ObjectClass, RClass, RObject, type Val } from "./classes.js";

/** A Ruby exception. It is thrown as it is: an Error would cost a stack trace at every `rescue`. */
export class RException extends RObject {
  constructor(
    readonly type: RClass,
    readonly message: string,
  ) {
    super();
  }
}

export const Exception = new RClass("Exception", ObjectClass);
export const StandardError = new RClass("StandardError", Exception);
export const ScriptError = new RClass("ScriptError", Exception);
export const LoadError = new RClass("LoadError", ScriptError);
export const NotImplementedError = new RClass("NotImplementedError", ScriptError);
export const ArgumentError = new RClass("ArgumentError", StandardError);
export const EncodingError = new RClass("EncodingError", StandardError);
export const IndexError = new RClass("IndexError", StandardError);
export const KeyError = new RClass("KeyError", IndexError);
export const StopIteration = new RClass("StopIteration", IndexError);
export const IOError = new RClass("IOError", StandardError);
export const EOFError = new RClass("EOFError", IOError);
export const LocalJumpError = new RClass("LocalJumpError", StandardError);
export const NameError = new RClass("NameError", StandardError);
export const NoMethodError = new RClass("NoMethodError", NameError);
export const OutOfRange = new RClass("RangeError", StandardError);
export const FloatDomainError = new RClass("FloatDomainError", OutOfRange);
export const BadRegexp = new RClass("RegexpError", StandardError);
export const RuntimeError = new RClass("RuntimeError", StandardError);
export const FrozenError = new RClass("FrozenError", RuntimeError);
export const SystemCallError = new RClass("SystemCallError", StandardError);
export const WrongType = new RClass("TypeError", StandardError);
export const ZeroDivisionError = new RClass("ZeroDivisionError", StandardError);

export function raise(type: RClass, message: string): never {
  throw new RException(type, message);
}

/** How Ruby's messages name the kind of a value. */
export const kindOf = (value: Val): string =>
  value === null ? "nil" : typeof value === "boolean" ? String(value) : classOf(value).name;

export function cannotConvert(value: Val | undefined, target: string): never {
  if (value === undefined) raise(ArgumentError, "wrong number of arguments");
  if (value === null && target === "Integer") raise(WrongType, "no implicit conversion from nil to integer");
  raise(WrongType, `no implicit conversion of ${kindOf(value)} into ${target}`);
}
