// Ruby's object model. Methods and constants live in Maps, so no name can reach a JavaScript property.
import type { RProc } from "./values.js";

/** A safe integer is a number, and any other a bigint. */
export type Int = number | bigint;
export type Val = null | boolean | Int | Val[] | RObject;

/** A method may return a JavaScript string for a new String, and undefined for nil. */
export type Result = Val | string | undefined;
export type Method<T = Val, B = RProc | undefined> = (self: T, args: Val[], block: B) => Result;
/** Each key is a method's names, separated by spaces. */
export type Table<T, B = RProc | undefined> = Record<string, Method<T, B>>;

export abstract class RObject {
  abstract get type(): RClass;
}

/** Every name that some class answers, for refusing all others at load. */
export const methodNames = new Set<string>();
export const topConstants = new Map<string, Val>();

function addMethods<T>(target: Map<string, Method>, table: Table<T>): void {
  for (const [names, method] of Object.entries(table)) {
    for (const name of names.split(" ")) {
      target.set(name, method as Method);
      methodNames.add(name);
    }
  }
}

/** A class or a module. Making one defines its constant. */
export class RClass extends RObject {
  readonly ancestors: RClass[];
  readonly methods = new Map<string, Method>();
  readonly statics = new Map<string, Method>();
  readonly constants = new Map<string, Val>();

  constructor(
    readonly name: string,
    ...parents: RClass[]
  ) {
    super();
    this.ancestors = [this, ...parents.flatMap((parent) => parent.ancestors)];
    const path = name.split("::");
    let owner = topConstants;
    for (const step of path.slice(0, -1)) owner = (owner.get(step) as RClass).constants;
    owner.set(path[path.length - 1], this);
  }

  get type(): RClass {
    return ClassClass;
  }

  /** `T` is the type of the receiver. */
  define<T = Val>(table: Table<T>): this {
    addMethods(this.methods, table);
    return this;
  }

  defineStatic(table: Table<RClass>): this {
    addMethods(this.statics, table);
    return this;
  }

  defineConstants(constants: Record<string, Val>): this {
    for (const [name, value] of Object.entries(constants)) this.constants.set(name, value);
    return this;
  }

  findMethod(name: string): Method | undefined {
    for (const ancestor of this.ancestors) {
      const method = ancestor.methods.get(name);
      if (method) return method;
    }
    return undefined;
  }

  findStatic(name: string): Method | undefined {
    return (
      this.ancestors.find((ancestor) => ancestor.statics.has(name))?.statics.get(name) ?? ClassClass.findMethod(name)
    );
  }

  inherits(other: RClass): boolean {
    return this.ancestors.includes(other);
  }
}

export const ObjectClass: RClass = new RClass("Object");
export const ClassClass: RClass = new RClass("Class", ObjectClass);
export const Comparable = new RClass("Comparable");
export const Enumerable = new RClass("Enumerable");
/** Its static methods are those that are called without a receiver. */
export const Kernel = new RClass("Kernel");
export const NilClass = new RClass("NilClass", ObjectClass);
export const TrueClass = new RClass("TrueClass", ObjectClass);
export const FalseClass = new RClass("FalseClass", ObjectClass);
export const Numeric = new RClass("Numeric", Comparable, ObjectClass);
export const IntegerClass = new RClass("Integer", Numeric);
export const FloatClass = new RClass("Float", Numeric);
export const RationalClass = new RClass("Rational", Numeric);
export const StringClass = new RClass("String", Comparable, ObjectClass);
export const SymbolClass = new RClass("Symbol", Comparable, ObjectClass);
export const ArrayClass = new RClass("Array", Enumerable, ObjectClass);
export const HashClass = new RClass("Hash", Enumerable, ObjectClass);
export const RangeClass = new RClass("Range", Enumerable, ObjectClass);
export const RegexpClass = new RClass("Regexp", ObjectClass);
export const MatchDataClass = new RClass("MatchData", ObjectClass);
export const ProcClass = new RClass("Proc", ObjectClass);
export const EnumeratorClass = new RClass("Enumerator", Enumerable, ObjectClass);
new RClass("Fluent");
export const EventTimeClass = new RClass("Fluent::EventTime", ObjectClass);

export function classOf(value: Val): RClass {
  if (typeof value === "object") return value === null ? NilClass : Array.isArray(value) ? ArrayClass : value.type;
  if (typeof value === "boolean") return value ? TrueClass : FalseClass;
  return IntegerClass;
}
