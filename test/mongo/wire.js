// MongoDB's wire protocol and SCRAM, for the stand-in.
import { createHash, createHmac, pbkdf2Sync, randomBytes } from "node:crypto";
import { BSON } from "mongodb";

const [OP_REPLY, OP_QUERY, OP_MSG] = [1, 2004, 2013];
const MORE_TO_COME = 2;

/** Answers each command on `socket` with what `run` returns; without a result, the connection is cut. */
export function serveCommands(socket, run) {
  let pieces = [];
  let size = 0;
  socket.on("error", () => {});
  socket.on("data", (data) => {
    pieces.push(data);
    size += data.length;
    while (size >= 4 && size >= Buffer.concat(pieces, 4).readInt32LE()) {
      const all = Buffer.concat(pieces);
      const message = all.subarray(0, all.readInt32LE());
      pieces = [all.subarray(message.length)];
      size -= message.length;
      const legacy = message.readInt32LE(12) === OP_QUERY;
      const start = legacy ? message.indexOf(0, 20) + 9 : 21;
      const body = message.subarray(start, start + message.readInt32LE(start));
      const result = run(BSON.deserialize(body, { fieldsAsRaw: { documents: true } }));
      if (!result) return socket.destroy();
      if (!legacy && message[16] & MORE_TO_COME) continue;
      const answer = Buffer.concat([Buffer.alloc(legacy ? 36 : 21), BSON.serialize({ ok: 1, ...result })]);
      answer.writeInt32LE(answer.length, 0);
      answer.writeInt32LE(message.readInt32LE(4), 8);
      answer.writeInt32LE(legacy ? OP_REPLY : OP_MSG, 12);
      if (legacy) answer.writeInt32LE(1, 32);
      socket.write(answer);
    }
  });
}

/** The top-level keys of a document in their stored order, which an object would change. */
export const keysOf = (raw) =>
  Array.from(BSON.onDemand.parseToElements(raw), ([, start, length]) => raw.toString("utf8", start, start + length));

/** The server's side of one SCRAM exchange. `passwordOf` is undefined for an unknown user. */
export function scram(mechanism, clientFirst, passwordOf) {
  const digest = mechanism === "SCRAM-SHA-1" ? "sha1" : "sha256";
  const hash = (data, name = digest) => createHash(name).update(data).digest();
  const hmac = (key, text) => createHmac(digest, key).update(text).digest();
  const [bare, user, nonce] = /n=([^,]*),r=(.*)$/.exec(clientFirst);
  const plain = passwordOf(user) ?? randomBytes(8).toString("hex");
  const password = digest === "sha1" ? hash(`${user}:mongo:${plain}`, "md5").toString("hex") : plain;
  const salt = randomBytes(16);
  const salted = pbkdf2Sync(password, salt, 4096, hash("").length, digest);
  const challenge = `r=${nonce}server,s=${salt.toString("base64")},i=4096`;
  return {
    challenge,
    /** The server's proof, or undefined when the client's is wrong. */
    verify(clientFinal) {
      const [withoutProof, proof] = clientFinal.split(",p=");
      const message = `${bare},${challenge},${withoutProof}`;
      const key = hmac(salted, "Client Key");
      const expected = hmac(hash(key), message).map((byte, i) => byte ^ key[i]);
      if (proof !== expected.toString("base64")) return undefined;
      return `v=${hmac(hmac(salted, "Server Key"), message).toString("base64")}`;
    },
  };
}
