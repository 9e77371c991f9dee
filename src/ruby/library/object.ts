// What every object answers, and the small core classes.
import { asBlock, asName, given } from "../runtime/arguments.js";
import { rational } from "../runtime/arithmetic.js";
import {
  ArrayClass,
  ClassClass,
  Comparable,
  classOf,
  FalseClass,
  HashClass,
  IntegerClass,
  NilClass,
  ObjectClass,
  ProcClass,
  RClass,
  RegexpClass,
  StringClass,
  SymbolClass,
  TrueClass,
  topConstants,
  type Val,
} from "../runtime/classes.js";
import {
  compare,
  equal,
  findMethod,
  freeze,
  inspect,
  isFrozen,
  order,
  send,
  symbolProc,
  toS,
} from "../runtime/dispatch.js";
import { ArgumentError, Exception, RException, raise, WrongType } from "../runtime/errors.js";
import { identityOf, RHash } from "../runtime/hash.js";
import { float, isNumeric, RProc, RRange, RString, RSymbol, str, sym, truthy } from "../runtime/values.js";

const asClass = (value: Val): RClass =>
  value instanceof RClass ? value : raise(WrongType, "class or module required");

const sameValue = (a: Val, b: Val): boolean => identityOf(a) === identityOf(given(b));

function clamp(self: Val, [low, high]: Val[]): Val {
  const [least, most] = low instanceof RRange ? [low.first, low.last] : [given(low), given(high)];
  if (least !== null && most !== null && compare(least, most) > 0)
    raise(ArgumentError, "min argument must be smaller than max argument");
  if (least !== null && compare(self, least) < 0) return least;
  return most !== null && compare(self, most) > 0 ? most : self;
}

ObjectClass.define({
  class: classOf,
  "==": (self, [other]) => self === other,
  "!=": (self, [other]) => !equal(self, given(other)),
  "===": (self, [other]) => equal(self, given(other)),
  "<=>": (self, [other]) => (equal(self, given(other)) ? 0 : null),
  "!": (self) => !truthy(self),
  "=~": () => null,
  "!~": (self, args) => !truthy(send(self, "=~", args)),
  "eql?": (self, [other]) => sameValue(self, other),
  "equal?": (self, [other]) => (isNumeric(self) || self instanceof RSymbol ? sameValue(self, other) : self === other),
  "nil?": (self) => self === null,
  "is_a? kind_of?": (self, [type]) => classOf(self).inherits(asClass(type)),
  "instance_of?": (self, [type]) => classOf(self) === asClass(type),
  "respond_to?": (self, [name]) => findMethod(self, asName(name)) !== undefined,
  "itself dup clone": (self) => self,
  freeze: (self) => freeze(self),
  "frozen?": isFrozen,
  "then yield_self": (self, _, block) => asBlock(block).call(self),
  tap(self, _, block) {
    asBlock(block).call(self);
    return self;
  },
  "to_s inspect": (self) => `#<${classOf(self).name}>`,
});

Comparable.define({
  "==": (self, [other]) => order(self, given(other)) === 0,
  "<": (self, [other]) => compare(self, given(other)) < 0,
  "<=": (self, [other]) => compare(self, given(other)) <= 0,
  ">": (self, [other]) => compare(self, given(other)) > 0,
  ">=": (self, [other]) => compare(self, given(other)) >= 0,
  "between?": (self, [low, high]) => compare(self, given(low)) >= 0 && compare(self, given(high)) <= 0,
  clamp,
});

topConstants.set("Module", ClassClass);
ClassClass.define<RClass>({
  "name to_s inspect": (self) => self.name,
  "===": (self, [value]) => classOf(given(value)).inherits(self),
  "<=": (self, [other]) => self.inherits(asClass(other)) || (asClass(other).inherits(self) ? false : null),
});

for (const type of [ArrayClass, HashClass, IntegerClass, RegexpClass, StringClass]) {
  type.defineStatic({ try_convert: (_, [value]) => (classOf(given(value)) === type ? value : null) });
}

for (const type of [NilClass, TrueClass, FalseClass]) {
  type.define({
    to_s: (self) => String(self ?? ""),
    inspect: (self) => String(self ?? "nil"),
    "&": (self, [other]) => truthy(self) && truthy(other),
    "|": (self, [other]) => truthy(self) || truthy(other),
    "^": (self, [other]) => truthy(self) !== truthy(other),
  });
}
NilClass.define({
  to_a: () => [],
  to_h: () => new RHash(),
  to_i: () => 0,
  to_f: () => float(0),
  to_r: () => rational(0n, 1n),
});

const PLAIN_SYMBOL =
  /^((@@?|\$)?[\p{L}_][\p{L}\p{N}_]*[?!=]?|\[\]=?|[-+!~]@?|\*\*?|[/%&|^`]|<=?>?|>=?|<<|>>|===?|[=!]~|!=)$/u;

SymbolClass.define<RSymbol>({
  "to_s name id2name": (self) => self.name,
  "to_sym intern": (self) => self,
  to_proc: (self) => symbolProc(self.name),
  inspect: ({ name }) => `:${PLAIN_SYMBOL.test(name) ? name : inspect(str(name))}`,
  "<=>": (self, [other]) => (other instanceof RSymbol ? order(str(self.name), str(other.name)) : null),
});
for (const name of "length size [] slice start_with? end_with? empty? =~ match match? encoding".split(" ")) {
  SymbolClass.define<RSymbol>({ [name]: (self, args) => send(str(self.name), name, args) });
}
for (const name of "upcase downcase capitalize swapcase succ next".split(" ")) {
  SymbolClass.define<RSymbol>({ [name]: (self, args) => sym(toS(send(str(self.name), name, args))) });
}

ProcClass.defineStatic({ new: (_, __, block) => asBlock(block) }).define<RProc>({
  "call yield [] ===": (self, args) => self.call(...args),
  to_proc: (self) => self,
  arity: (self) => self.arity,
  "lambda?": (self) => self.isLambda,
  ">>": (self, [next]) => new RProc((...args) => send(given(next), "call", [self.call(...args)])),
  "<<": (self, [first]) => new RProc((...args) => self.call(send(given(first), "call", args))),
});

export const newException = (type: RClass, message: Val = null): RException =>
  new RException(type, message === null ? type.name : message instanceof RString ? message.text : toS(message));

Exception.defineStatic({ "new exception": (type, [message]) => newException(type, message) }).define<RException>({
  "message to_s": (self) => self.message,
  inspect: (self) => `#<${self.type.name}: ${self.message}>`,
  backtrace: () => [],
});
