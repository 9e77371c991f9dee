// Mutates JSON and MessagePack. Usage: node test/fuzz/codecs.js SECONDS [SEED]
import * as api from "fluentd-ts/plugin";
import { anyJsonToPack } from "../../dist/src/event/codec/json-to-pack.js";
import { kernel } from "../../dist/src/event/codec/kernels.js";
import { anyPackToJson } from "../../dist/src/event/codec/pack-to-json.js";
import { checkJson, checkKernel, checkPack } from "./codec-checks.js";
import { mutate, pick } from "./mutator.js";
import { run } from "./runner.js";

const texts = [
  '{"a":1,"bb":[1.5,-2e3,true,null,false],"a":{"k":"\\u00e9\\ud83d\\ude00\\n"},"größe":18446744073709551615}',
  `["${"x".repeat(30)}","${"é\\t".repeat(90)}",0.000123,123456789.125,-9223372036854775808]`,
  JSON.stringify(Object.fromEntries(Array.from({ length: 20 }, (_, i) => [`key${i}`, [i, { i }]]))),
  `{"at":"${"größe 注文😀\\n".repeat(20)}","n":[0,-0.0,-33,255,65536,-2147483649,12.125,true,false,null],"o":{"e":{},"l":[]}}`,
];
const internals = { ...api, kernel, anyJsonToPack, anyPackToJson };
const TOKENS = ['"', "\\", "\\u", "{", "}", "[", "]", ",", ":", "-", ".", "e", "0", " ", '"a":', "\\ud800"];
const TYPES = Array.from({ length: 32 }, (_, i) => [0xc0 + i]);
const packs = texts.map((text) => api.packed(api.parseJson(text)));

await run([
  (random) => checkJson(api, mutate(pick(texts, random), random, TOKENS)),
  (random) => checkPack(api, mutate(pick(packs, random), random, TYPES)),
  (random) => void checkKernel(internals, "toPack", mutate(pick(texts.slice(2), random), random, TOKENS)),
  (random) => void checkKernel(internals, "toJson", mutate(pick(packs, random), random, TYPES)),
]);
