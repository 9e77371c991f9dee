// A long mutation run on the JSON and MessagePack codecs: node test/fuzz/codecs.js [SECONDS] [SEED]
import * as api from "../../dist/src/plugin/index.js";
import { seeded } from "../support/random.js";
import { checkJson, checkPack } from "./codec-checks.js";

const seconds = Number(process.argv[2] ?? 60);
const random = seeded(Number(process.argv[3] ?? 1));

const texts = [
  '{"a":1,"bb":[1.5,-2e3,true,null,false],"a":{"k":"\\u00e9\\ud83d\\ude00\\n"},"größe":18446744073709551615}',
  `["${"x".repeat(30)}","${"é\\t".repeat(90)}",0.000123,123456789.125,-9223372036854775808]`,
  JSON.stringify(Object.fromEntries(Array.from({ length: 20 }, (_, i) => [`key${i}`, [i, { i }]]))),
];
const TOKENS = ['"', "\\", "\\u", "{", "}", "[", "]", ",", ":", "-", ".", "e", "0", " ", '"a":', "\\ud800"];
const targets = [
  {
    check: checkJson,
    corpus: texts.map((text) => Buffer.from(text)),
    token: () => Buffer.from(TOKENS[random(TOKENS.length)]),
  },
  {
    check: checkPack,
    corpus: texts.map((text) => api.packed(api.parseJson(text))),
    token: () => Buffer.of(0xc0 + random(32)),
  },
];

function mutate(bytes, token) {
  const at = random(bytes.length + 1);
  const from = random(bytes.length + 1);
  const insert = [token(), Buffer.of(random(256)), bytes.subarray(from, from + random(40)), Buffer.alloc(0)][random(4)];
  return Buffer.concat([bytes.subarray(0, at), insert, bytes.subarray(at + random(3))]);
}

let inputs = 0;
for (const end = Date.now() + seconds * 1000; Date.now() < end; inputs++) {
  const { check, corpus, token } = targets[inputs % targets.length];
  let bytes = corpus[random(corpus.length)];
  for (let edits = 1 + random(4); edits > 0; edits--) bytes = mutate(bytes, token);
  try {
    check(api, bytes);
  } catch (error) {
    console.error(`${check.name} fails on ${bytes.toString("hex")}`);
    throw error;
  }
}
console.log(`${inputs} inputs, no finding`);
