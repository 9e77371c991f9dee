// The shape of each language's stack traces, as steps between states. A trace begins and ends in the state "idle".

/** From any of the states (separated by spaces), a line that matches the pattern leads to the last state. */
export type Step = readonly [from: string, pattern: string, to: string];

const { raw } = String;

const JVM_LIKE: Step[] = [
  ["idle nested", raw`(?:Error|Exception|Throwable|V8 errors stack trace)[:\n\r]`, "thrown"],
  ["thrown", raw`^[ \t]*nested exception is:`, "nested"],
  ["thrown", raw`^[\n\r]*$`, "thrown"],
  ["thrown frames", raw`^[ \t]+(?:at |eval at |--- End of inner exception stack trace ---$)`, "frames"],
  ["thrown frames", "^--- End of stack trace from previous location where exception was thrown ---$", "frames"],
  ["thrown frames", raw`^[ \t]*(?:Suppressed|Caused by):`, "thrown"],
  ["thrown frames", raw`^[ \t]*.{3} \d+ (?:common frames omitted|more)`, "frames"],
];

const PYTHON: Step[] = [
  ["idle", raw`^Traceback \(most recent call last\):$`, "traceback"],
  ["traceback", raw`^[ \t]+File `, "sourceLine"],
  ["traceback", raw`^[^\s.():]+(?:\.[^\s.():]+)*:`, "idle"],
  ["sourceLine", raw`[^ \t]`, "traceback"],
];

const PHP: Step[] = [
  ["idle", "PHP (?:Fatal error|Parse error|Warning|Notice):|exception '[^']+' with message '", "phpError"],
  ["phpError", "^Stack trace:", "phpFrames"],
  ["phpFrames", raw`^#\d`, "phpFrames"],
  ["phpFrames", raw`^\s+thrown in `, "idle"],
];

const GO: Step[] = [
  ["idle", raw`\bpanic: `, "panic"],
  ["idle", "http: panic serving", "goroutine"],
  ["panic signal goCall", "^$", "goroutine"],
  ["panic", raw`^\[signal `, "signal"],
  ["goroutine", raw`^goroutine \d+ \[[^\]]+\]:$`, "goCall"],
  ["goCall", raw`^(?:created by |(?:[^\s.:]+\.)*[^\s.():]+\()`, "goFile"],
  ["goFile", raw`^\s`, "goCall"],
];

const RUBY: Step[] = [
  ["idle", raw`Error \(.*\):$`, "railsError"],
  ["railsError", "^ {2}$", "rubyFrames"],
  ["railsError rubyFrames", raw`^[ \t].*\.rb:\d+:in \x60`, "rubyFrames"],
];

const DART_ERRORS = [
  "Assertion failed",
  "Bad state",
  "Cannot instantiate",
  "Concurrent modification",
  "Exception",
  "Instance of",
  "IntegerDivisionByZeroException",
  "Invalid argument",
  "Out of Memory",
  "RangeError",
  "Reading static variable",
  "Stack Overflow",
  "UnimplementedError",
  "Unsupported operation",
];

const DART: Step[] = [
  ["idle", "^Unhandled exception:$", "unhandled"],
  ["unhandled", `^(?:${DART_ERRORS.join("|")})`, "dartFrames"],
  ["unhandled", "^'.+':.", "typeError"],
  ["unhandled", "^FormatException", "formatError"],
  ["unhandled", "^NoSuchMethodError:", "receiver"],
  ["dartFrames typeError formatError candidates", raw`^#\d+\s+.+\(.+\)$`, "dartFrames"],
  ["dartFrames", "^<asynchronous suspension>$", "dartFrames"],
  ["typeError", ".", "typeCaret"],
  ["typeCaret", raw`\^`, "twoBlanks"],
  ["formatError", ".", "formatCaret"],
  ["formatCaret", raw`\^`, "oneBlank"],
  ["twoBlanks", "^$", "oneBlank"],
  ["oneBlank", "^$", "dartFrames"],
  ["receiver", "^Receiver:", "attempt"],
  ["attempt", "^Tried calling:", "candidates"],
  ["candidates", "^Found:", "dartFrames"],
];

export const LANGUAGES: ReadonlyMap<string, readonly Step[]> = new Map(
  Object.entries({
    java: JVM_LIKE,
    javascript: JVM_LIKE,
    js: JVM_LIKE,
    csharp: JVM_LIKE,
    python: PYTHON,
    py: PYTHON,
    php: PHP,
    go: GO,
    ruby: RUBY,
    rb: RUBY,
    dart: DART,
    all: [JVM_LIKE, PYTHON, PHP, GO, RUBY, DART].flat(),
  }),
);
