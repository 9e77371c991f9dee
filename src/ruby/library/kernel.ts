// Methods that are called without a receiver.
import { asBlock, asHash, asIndex, asText, given, option } from "../runtime/arguments.js";
import { divide } from "../runtime/arithmetic.js";
import { spend } from "../runtime/budget.js";
import { Kernel, type Method, RClass, type Val } from "../runtime/classes.js";
import { inspect, iterating, send, toS } from "../runtime/dispatch.js";
import {
  ArgumentError,
  Exception,
  LoadError,
  RException,
  RuntimeError,
  raise,
  StopIteration,
  WrongType,
} from "../runtime/errors.js";
import { RHash } from "../runtime/hash.js";
import { splat } from "../runtime/iteration.js";
import { state } from "../runtime/state.js";
import { type RProc, RString, truthy } from "../runtime/values.js";
import { strictFloat, strictInteger, strictRational } from "./conversions.js";
import { format } from "./format.js";
import { randomNumber } from "./math.js";
import { newException } from "./object.js";

/** What `require` accepts. All of it is there without asking. */
export const LIBRARIES = new Set(
  "base64 cgi cgi/escape cgi/util date digest digest/md5 digest/sha1 digest/sha2 erb etc ipaddr json openssl securerandom set socket time uri yajl zlib".split(
    " ",
  ),
);

/** Honours `exception: false`. */
const conversion =
  (convert: (args: Val[]) => Val): Method =>
  (_, args) => {
    const exception = args.length > 1 ? option(args, "exception") : undefined;
    try {
      return convert(exception === undefined ? args : args.slice(0, -1));
    } catch (thrown) {
      if (exception === false && thrown instanceof RException) return null;
      throw thrown;
    }
  };

function exceptionFrom([what, message]: Val[]): RException {
  if (what === undefined) return state.lastError ?? new RException(RuntimeError, "unhandled exception");
  if (what instanceof RString) return newException(RuntimeError, what);
  if (what instanceof RClass && what.inherits(Exception)) return newException(what, message);
  return what instanceof RException ? what : new RException(WrongType, "exception class/object expected");
}

/** The `catch` blocks that are running, innermost last. Each is thrown itself, with its result. */
const catchers: { tag: Val; result: Val }[] = [];

function catching(tag: Val, block: RProc): Val {
  const catcher = { tag, result: null };
  catchers.push(catcher);
  try {
    return block.call(tag);
  } catch (thrown) {
    if (thrown !== catcher) throw thrown;
    return catcher.result;
  } finally {
    catchers.pop();
  }
}

const UncaughtThrow = new RClass("UncaughtThrowError", ArgumentError);

Kernel.defineStatic({
  catch: (_, [tag], block) => catching(given(tag), asBlock(block)),
  throw(_, [tag, result = null]) {
    const catcher = catchers.findLast((open) => truthy(send(open.tag, "equal?", [given(tag)])));
    throw Object.assign(catcher ?? raise(UncaughtThrow, `uncaught throw ${inspect(given(tag))}`), { result });
  },
  Integer: conversion(([value, base]) => strictInteger(value, asIndex(base, 0))),
  Float: conversion(([value]) => strictFloat(value)),
  Rational: conversion(([top, bottom = 1]) => divide(strictRational(top), strictRational(bottom))),
  String: (_, [value]) => toS(given(value)),
  Array: (_, [value]) => splat(given(value)),
  Hash: (_, [value]) => (value === null || (Array.isArray(value) && value.length === 0) ? new RHash() : asHash(value)),
  "format sprintf": (_, [template, ...args]) => format(asText(template), args),
  "lambda proc": (_, __, block) => asBlock(block),
  rand: (_, [limit]) => randomNumber(limit),
  require: (_, [name]) => !LIBRARIES.has(asText(name)) && raise(LoadError, `cannot load such file -- ${asText(name)}`),
  "raise fail"(_, args) {
    throw exceptionFrom(args);
  },
  ...iterating({
    loop(_, __, block) {
      try {
        for (; ; spend()) block.call();
      } catch (thrown) {
        if (thrown instanceof RException && thrown.type.inherits(StopIteration)) return null;
        throw thrown;
      }
    },
  }),
});
