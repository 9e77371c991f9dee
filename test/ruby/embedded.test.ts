import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { ConfigError } from "../../src/log/errors.js";
import { evaluateEmbedded } from "../../src/ruby/embedded.js";
import { describeFailure } from "../../src/ruby/failures.js";
import { compileProgram } from "../../src/ruby/program.js";
import { Budget, beginBudget } from "../../src/ruby/runtime/budget.js";
import { classOf, methodNames } from "../../src/ruby/runtime/classes.js";
import { inspect } from "../../src/ruby/runtime/dispatch.js";
import { RException } from "../../src/ruby/runtime/errors.js";
import { scratch } from "../support/daemon.js";

const position = { file: "fluent.conf", line: 7 };
const evaluate = (code) => evaluateEmbedded(code, { position, workerId: 2 });
const textOf = async (code) => (await evaluate(code)).text;

/** Runs code as a placeholder does, where commands are refused. */
async function runLimited(code, budget = new Budget(0.05, 32 << 20)) {
  const program = await compileProgram(code, { position, variables: [], instanceVariables: new Map() });
  beginBudget(budget);
  return program.run(() => null);
}

describe("embedded code", () => {
  test("has worker_id, use_nil and use_default", async () => {
    expect(await textOf("worker_id + 'x'")).toBe("2x");
    expect(await evaluate("ENV['NO_SUCH_VARIABLE'] || use_nil")).toEqual({ use: "nil" });
    expect(await evaluate("use_default")).toEqual({ use: "default" });
    expect(await evaluate("nil")).toEqual({ text: "" });
  });

  test("reads heredocs", async () => {
    expect(await textOf("x = 1\n<<~TEXT.upcase\n  a#{x}\n    b\nTEXT")).toBe("A1\n  B\n");
  });

  test("reads files and folders, and does not write them", async () => {
    const dir = scratch({ "a.txt": "one\ntwo\n", "sub/b.txt": "" });
    expect(await textOf(`File.open('${dir}/a.txt') { |f| [f.readline, f.read] }`)).toBe('["one\\n", "two\\n"]');
    expect(await textOf(`File.readlines('${dir}/a.txt', chomp: true)`)).toBe('["one", "two"]');
    expect(await textOf(`Dir['${dir}/**/*.txt'].join(' ')`)).toBe(`${dir}/a.txt ${dir}/sub/b.txt`);
    await expect(evaluate(`File.open('${dir}/a.txt', 'w')`)).rejects.toThrow("only be opened for reading");
  });

  test.each([
    ["2001:db8::1", "[2001:db8::1]"],
    ["192.0.2.1", "192.0.2.1"],
    ["api.internal", "api.internal"],
  ])("brackets the host %s only if it is IPv6", async (host, expected) => {
    expect(await textOf(`h = '${host}'; h = (IPAddr.new(h).ipv6? ? "[#{h}]" : h rescue h); h`)).toBe(expected);
  });

  test("names the place and the cause of an exception", async () => {
    await expect(evaluate("ENV.fetch('NO_SUCH_VARIABLE')")).rejects.toThrow(
      /^fluent.conf:7: .*key not found: "NO_SUCH_VARIABLE" \(KeyError\)/,
    );
  });

  test("keeps the environment out of error messages", async () => {
    await expect(evaluate("e = ENV; e.upcase")).rejects.toThrow("undefined method `upcase' for ENV:");
  });
});

describe("refused at load", () => {
  test.each([
    ["1 +", "fluent.conf:7: Ruby syntax error"],
    ["1\nnil && 'a'.blank?", 'fluent.conf:8: the Ruby method "blank?" is not supported'],
    ["[].map(&:blank?)", 'method "blank?"'],
    ["YAML.load('a')", "constant YAML"],
    ["Digest::RMD160", "constant Digest::RMD160"],
    ["File.delete('a')", 'method "File.delete"'],
    ["require 'yaml'", 'library "yaml"'],
    ["def f; end", 'construct "def"'],
    ["$stdout", "$stdout"],
    ["eval('1')", 'method "eval"'],
    ["system('true')", 'method "system"'],
    ["'a'.instance_eval('1')", 'method "instance_eval"'],
    ["name = 'size'; 'a'.send(name)", "only with a literal name"],
    ["`true`", "backticks"],
    ["'a'.constructor", 'method "constructor"'],
    ["[].__proto__", 'method "__proto__"'],
    ["message", '"message" is neither a variable'],
  ])("%s", async (code, message) => {
    await expect(runLimited(code)).rejects.toThrow(message);
  });

  test("code nested too deeply for the parser, after which it still works", async () => {
    await expect(evaluate(`${"[".repeat(20_000)}${"]".repeat(20_000)}`)).rejects.toThrow(/^fluent.conf:7: /);
    expect(await textOf("1 + 1")).toBe("2");
  });
});

describe("limits", () => {
  test.each([
    "loop { }",
    "while true do end",
    "begin; loop { }; rescue Exception; retry; end",
    "begin; raise 'x'; rescue; retry; end",
    "loop { begin; loop { }; ensure; break; end }",
    "(1..).each { }",
    "[1].cycle { }",
    "(1..20).to_a.permutation.any? { false }",
    "s = 'a' * 1_000_000; loop { s.sum }",
  ])("time ends %s", async (code) => {
    await expect(runLimited(code, new Budget(0.05, 1 << 30))).rejects.toThrow("limit: ruby_timeout");
  });

  test.each([
    "'a' * 10**10",
    "s = 'a'; loop { s += s }",
    "s = 'a'; loop { s = \"#{s}#{s}\" }",
    "'a'.ljust(10**10)",
    "'%9999999999d' % 1",
    "Array.new(10**9)",
    "a = []; a[10**9] = 1",
    "(1..).to_a",
    "a = [1]; loop { a += a }",
    "a = ['x' * 1000]; 60.times { a = [a, a] }; a.to_s",
    "h = {}; (1..).each { |i| h[i] = [i] * 100 }",
    "s = 'a' * 100_000; s.gsub('a', s)",
    "2**10**9",
    "x = 3; loop { x *= x }",
    "Time.now.strftime('%999999999N')",
    "File.read('/dev/zero')",
  ])("memory ends %s", async (code) => {
    await expect(runLimited(code, new Budget(30, 8 << 20))).rejects.toThrow("limit: ruby_memory_limit");
  });

  test("endless recursion is an error", async () => {
    await expect(evaluate("f = -> { f.() }; f.()")).rejects.toThrow("stack level too deep");
  });
});

describe("any input", () => {
  const values =
    "nil true 0 -1 3 2**70 1.5 Float::NAN 1r/3 '' 'é,b' \"\\xff\" :a [] [2,[1],nil] ({}) ({'a'=>1}) (1..3) ('a'..) /(a)?/ 'a'.match(/a/) Time.at(0) Date.new(2024) [1].each URI('http://a/b') Set[1] IPAddr.new('::1') Integer JSON Base64 Time Math".split(
      " ",
    );
  const value = fc.constantFrom(...values).map((code) => `(${code})`);

  test("text gives a program or a located error", async () => {
    const token = fc.constantFrom(
      ...values,
      ..."( ) [ ] { } | . , ; = ? : && * -> if end do rescue x #{ \" ' / \\ \n <<A %w break".split(" "),
    );
    const text = fc.oneof(
      fc.string({ unit: "binary" }),
      fc.array(token, { maxLength: 8 }).map((tokens) => tokens.join(" ")),
    );
    const property = fc.asyncProperty(text, async (code) => {
      const outcome = await compileProgram(code, { position, variables: [], instanceVariables: new Map() }).catch(
        (error) => error,
      );
      if (outcome instanceof ConfigError)
        expect(outcome.message).toMatch(/^fluent.conf:\d+: (?!the Ruby code cannot be read)/);
      else expect(outcome.run).toBeTypeOf("function");
    });
    await fc.assert(property, { seed: 3, numRuns: 2000 });
  });

  test("every method, given any values, gives a Ruby value, a Ruby exception or a limit", async () => {
    const receivers = await Promise.all(values.map(async (code) => ({ code, made: await runLimited(code) })));
    const calls = receivers.flatMap(({ code, made }) =>
      [...methodNames]
        .filter((name) => made?.findStatic?.(name) ?? classOf(made).findMethod(name))
        .map((name) => `x = (${code}); x.send(:"${name}"`),
    );
    const property = fc.asyncProperty(
      fc.constantFrom(...calls),
      fc.array(value, { maxLength: 3 }),
      fc.constantFrom("", "{ |a| a }", "{ nil }"),
      async (call, args, block) => {
        const failure = await runLimited(`${[call, ...args].join(", ")}) ${block}`, new Budget(0.005))
          .then(inspect)
          .then(
            () => undefined,
            (thrown) => thrown,
          );
        if (failure && !(failure instanceof RException)) expect(describeFailure(failure)).toMatch(/\(limit: ruby_/);
      },
    );
    await fc.assert(property, { seed: 3, numRuns: 3000 });
  });
});
