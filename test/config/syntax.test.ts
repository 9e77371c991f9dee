// biome-ignore-all lint/suspicious/noTemplateCurlyInString: `${...}` is Fluentd's placeholder
import { describe, expect, test, vi } from "vitest";
import { load } from "./support.js";

describe("values", () => {
  test.each([
    ["two  words  ", "two  words"],
    ["a#b #c", "a#b"],
    ["#fff", "#fff"],
    ["", ""],
    ["#{1} ${tag}", "#{1} ${tag}"],
    [String.raw`"a\tb\"\.\0\#{x}" # note`, 'a\tb".\0#{x}'],
    ['"a\n b\\\n c"', "a\n b c"],
    [String.raw`'it\'s \\ \n #{x}'`, "it's \\ \\n #{x}"],
    [
      '[\n # first\n "a#b", # second\n 1.0, /* c */ {"10": 9007199254740993,\n # deep\n "b": []}\n]',
      '["a#b",1.0,{"10":9007199254740993,"b":[]}]',
    ],
    ['[{"a":1},\n #{"b":2},\n {"c":3}]', '[{"a":1},{"c":3}]'],
    [String.raw`["\u00e9\.", "]"]`, '["é.","]"]'],
  ])("%j is %j", async (written, value) => {
    expect((await load(`k ${written}\nnext 1`)).tree).toEqual({ k: value, next: "1" });
  });

  test.each([
    [`"w#{worker_id}-#{"}" + '}'}"`, "w3-}}"],
    [`"#{[1, 2].map { |n| "<#{n}>" }.join}"`, "<1><2>"],
    [`"#{"a'b".sub(/'/, "")}#{6 / 2}"`, "ab3"],
    [`"#{%w[a } '].join}"`, "a}'"],
    [`"x#{ENV["UNSET_HERE"] || use_nil}"`, null],
    [`"#{use_default}"`, undefined],
    [`{"n": #{1 + 1}, "s": "Bearer #{ENV["AWKWARD"]}"}`, String.raw`{"n":2,"s":"Bearer a\"b\\"}`],
    [`["#{%w[a b].join('","')}"]`, '["a","b"]'],
  ])("%s is evaluated to %j", async (written, value) => {
    vi.stubEnv("AWKWARD", 'a"b\\');
    expect((await load(`k ${written}`)).tree).toStrictEqual({ k: value });
  });
});

test("Ruby works in arguments, types and includes", async () => {
  const { tree } = await load(`<match "#{'a'}.**">\n@type "#{'null'}"\n@include "#{'x'}.conf"\n</match>`, {
    files: { "x.conf": "k v" },
  });
  expect(tree).toEqual({ "<match a.**>": { "@type": "null", k: "v" } });
});

test.each([
  ["\n<match a>\nk v\n", "2: <match a> is never closed with </match>"],
  ["<a>\n<b x>\n</a>", "3: found </a>, but <b x> of line 2 must be closed first"],
  ["</a>", "1: </a> closes nothing"],
  ["<match a\n@type null\n</match>", '1: expected ">"'],
  ["<a> k v", "1: expected the end of the line after <a>"],
  ['\nk "a\n\n', "2: the double-quoted string that starts here is never closed"],
  ["k 'a\nb'", "1: the single-quoted string is not closed"],
  ['k "a\n\\d"', '2: "\\d" is not an escape'],
  ['k "a" b', '1: expected the end of the line after the value of "k"'],
  ["k [a, b]", "1: the JSON array that starts here is not valid JSON"],
  ['k {\n"a": 1,\n}', "1: the JSON hash that starts here ends with a comma"],
  ['k ["#{use_nil}"]', "1: use_nil cannot be used inside a JSON array"],
  ['\nk "#{1"', '2: the Ruby code after "#{" has no closing'],
  [
    "<source>\n@typ tail\n</source>",
    '2: "@typ" is unknown, and names that start with "@" are reserved. Did you mean "@type"?',
  ],
  ["<a>\n".repeat(101), "101: sections nest deeper than 100"],
])("refusal %# names its line", async (text, message) => {
  await expect(load(text)).rejects.toThrow(`fluent.conf:${message}`);
});

test("a repeated parameter and typographic quotes are reported", async () => {
  const { tree, warnings } = await load("k 1\nk 2\nq “x”");
  expect(tree).toEqual({ k: "2", q: "“x”" });
  expect(warnings).toEqual([
    expect.stringMatching(/:2: .* line 1 has no effect/),
    expect.stringMatching(/:3: .*typographic/),
  ]);
});

test("inline text follows the file", async () => {
  expect((await load("a 1", { inline: "<b>\\nc 2\\n</b>" })).tree).toEqual({ a: "1", "<b>": { c: "2" } });
  await expect(load("a 1", { inline: "\\n<b>" })).rejects.toThrow("(inline config):2:");
});

test("the v0 syntax has no quotes, and a comment wherever there is a #", async () => {
  const { tree } = await load('<match a b>\ntype null\nq "x"#y\n<include more.conf />\n</match>', {
    v0: true,
    files: { "more.conf": "j [1" },
  });
  expect(tree["<match a b>"]).toMatchObject({ "@type": "null", q: '"x"', j: "[1" });
});

describe("files as people save them", () => {
  const text = '# größe\n<a x>\n  k "größe\nb"\n  flag\n</a>\n';
  const wide = Buffer.from(text, "utf16le");
  test.each([
    ["a byte-order mark", `\ufeff${text}`],
    ["CRLF", text.replaceAll("\n", "\r\n")],
    ["CR", text.replaceAll("\n", "\r")],
    ["no-break spaces", text.replaceAll("  ", "\u00a0\u00a0")],
    ["UTF-16LE with a mark", Buffer.from(`\ufeff${text}`, "utf16le")],
    ["UTF-16LE", wide],
    ["UTF-16BE", Buffer.from(wide).swap16()],
    ["Latin-1 in a comment", Buffer.concat([Buffer.from("# größe\n", "latin1"), Buffer.from(text)])],
    ["--conf-encoding", Buffer.from(text, "latin1"), "ISO-8859-1"],
  ])("%s", async (_name, bytes, encoding) => {
    expect((await load(bytes, { encoding })).tree).toEqual({ "<a x>": { k: "größe\nb", flag: "" } });
  });

  test("a code page in a value is not guessed", async () => {
    await expect(load(Buffer.from(text, "latin1"))).rejects.toThrow(/fluent.conf:3: .*--conf-encoding/);
    await expect(load(text, { encoding: "klingon" })).rejects.toThrow('unknown encoding "klingon"');
  });
});
