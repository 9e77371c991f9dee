// Mutates tail's pos_file and identity file. Usage: node test/fuzz/positions.js SECONDS [SEED]
import assert from "node:assert/strict";
import { formatIdentities, parseIdentities } from "../../dist/plugins/input/tail/identity-file.js";
import { entryLine, parsePosFile, unwatchedLine } from "../../dist/plugins/input/tail/pos-file.js";
import { mutate } from "./mutator.js";
import { orRefusal, run } from "./runner.js";

const TOKENS = ["\t", "\n", "\r", "\0", "f", "0", "9", "-", ".", "e999", ":", ",", '"', "[", "{", "null", "[null]"];
const posFile = [
  entryLine({ path: "/logs/a.log", position: 1234, inode: 77n }),
  unwatchedLine("/logs/gone.log", 78n),
  entryLine({ path: "/logs/größe.log", position: 2 ** 40, inode: 2n ** 63n }),
].join("");
const head = { at: 0, length: 1024, crc: 0xdeadbeef };
const file = {
  device: 2049n,
  inode: 77n,
  birth: 0,
  head,
  last: head,
  position: 1234,
  origin: "/logs/a.log",
  mtime: 1.7e12,
  modified: 1.7e12,
};
const tracks = [{ path: "/logs/a.log", files: [file, { ...file, inode: 79n }], past: [{ ...file, ended: 1.7e12 }] }];
const identityFile = formatIdentities({ posCrc: 5, replaces: 1.7e12, runningSince: null, tracks });

// Whatever is accepted must be written and read again unchanged.
function checkPosFile(random) {
  const byInode = random(2) === 0;
  const entries = parsePosFile(mutate(posFile, random, TOKENS).toString(), byInode, () => {});
  assert.deepEqual(parsePosFile(entries.map(entryLine).join(""), byInode, assert.fail), entries);
}

async function checkIdentities(random) {
  const read = await orRefusal(() => parseIdentities(mutate(identityFile, random, TOKENS).toString()));
  if (read) assert.equal(formatIdentities(parseIdentities(formatIdentities(read))), formatIdentities(read));
}

await run([checkPosFile, checkIdentities]);
