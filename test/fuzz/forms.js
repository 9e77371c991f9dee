// Mutates the forms that the http input reads. Usage: node test/fuzz/forms.js SECONDS [SEED]
import assert from "node:assert/strict";
import { readMultipart, readUrlEncoded } from "../../dist/plugins/input/http/forms.js";
import { mutate } from "./mutator.js";
import { orRefusal, run } from "./runner.js";

const WANTED = new Set(["json", "msgpack", "time"]);
const QUERY = "json=%7B%22a%22%3A+1%7D&time=1700000000.5&flag&msgpack=%81%a1a%01&=x&time=2";
const TYPE = 'multipart/form-data; boundary="edge"';
const part = (disposition, content) => `--edge\r\nContent-Disposition: form-data; ${disposition}\r\n\r\n${content}\r\n`;
const BODY = [
  part('name="json"', '{"a":1}'),
  part("name=other; filename*=utf-8''%c3%a9.txt\r\nContent-Type: text/plain; charset=utf-8", "text"),
  part('name="time"', "1700000000"),
  "--edge--\r\n",
].join("");
const PART_TOKENS = [
  "\r\n",
  "\r\n\r\n",
  "\n",
  "--",
  "--edge",
  "\r\n--edge\r\n",
  "\r\n--edge--",
  ";",
  '"',
  "=",
  ":",
  " ",
];

const unescaped = (text) =>
  text.replaceAll("+", " ").replace(/%([\da-f]{2})/gi, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)));

function checkUrlEncoded(random) {
  const bytes = mutate(QUERY, random, ["%", "&", "=", "+", "%0", "%26", "%3d", "%zz"]);
  const fields = bytes.toString("latin1").split("&").filter(Boolean);
  const expected = new Map(fields.map((field) => /^([^=]*)=?(.*)$/s.exec(field).slice(1).map(unescaped)));
  const form = Array.from(readUrlEncoded(bytes), ([name, value]) => [name, value.toString("latin1")]);
  assert.deepEqual(new Map(form), expected);
}

async function checkMultipart(random) {
  const type = random(8) === 0 ? mutate(TYPE, random, PART_TOKENS).toString("latin1") : TYPE;
  const body = mutate(BODY, random, PART_TOKENS);
  const form = await orRefusal(() => readMultipart(Buffer.from(body), type, WANTED));
  for (const [name, value] of form ?? []) assert.ok(WANTED.has(name) && body.includes(value), name);
}

assert.equal((await readMultipart(Buffer.from(BODY), TYPE, WANTED)).size, 2);
await run([checkUrlEncoded, checkMultipart]);
