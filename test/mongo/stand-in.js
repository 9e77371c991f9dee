// Stands in for MongoDB 4.4, alone or as a replica set, with the commands and errors of its manual.
import net from "node:net";
import tls from "node:tls";
import { BSON } from "mongodb";
import { onTestFinished } from "vitest";
import { listen } from "../support/agent.js";
import { keysOf, scram, serveCommands } from "./wire.js";

const LARGEST = 16 << 20;
const failure = (code, errmsg) => ({ ok: 0, code, errmsg });
const NOT_PRIMARY = failure(10107, "not master");

function refusalOf(raw, namespace, { ids }) {
  if (raw.length > LARGEST) return [10334, "object to insert too large"];
  const { _id } = BSON.deserialize(raw);
  const dollar = keysOf(raw).find((key) => key.startsWith("$"));
  if (dollar) return [2, `Document can't have $ prefixed field names: ${dollar}`];
  if (Array.isArray(_id)) return [2, "can't use an array for _id"];
  if (ids.has(String(_id))) return [11000, `E11000 duplicate key error collection: ${namespace} index: _id_ dup key`];
  ids.add(String(_id));
}

class Deployment {
  collections = new Map();
  /** The insert commands that reached a primary. */
  inserts = [];
  /** For the next inserts: each gets what performs the insert, and returns the answer. */
  faults = [];
  hosts = [];
  primary = 0;
  term = 1;

  /** `users` maps `database.user` to passwords. */
  constructor({ replicaSet, users }) {
    Object.assign(this, { replicaSet, users });
  }

  stepDown() {
    this.primary = (this.primary + 1) % this.hosts.length;
    this.term++;
    return NOT_PRIMARY;
  }

  documents(namespace, options) {
    return (this.collections.get(namespace)?.raws ?? []).map((raw) => BSON.deserialize(raw, options));
  }

  hello(member, command) {
    const isPrimary = member === this.primary;
    const limits = { maxBsonObjectSize: LARGEST, maxMessageSizeBytes: 48_000_000, maxWriteBatchSize: 100_000 };
    const set = this.replicaSet && {
      setName: this.replicaSet,
      setVersion: 1,
      hosts: this.hosts,
      me: this.hosts[member],
      primary: this.hosts[this.primary],
      secondary: !isPrimary,
      ...(isPrimary && { electionId: new BSON.ObjectId(String(this.term).padStart(24, "0")) }),
    };
    const mechanisms = command.saslSupportedMechs && { saslSupportedMechs: ["SCRAM-SHA-1", "SCRAM-SHA-256"] };
    const role = { ismaster: isPrimary, isWritablePrimary: isPrimary, logicalSessionTimeoutMinutes: 30 };
    return { ...role, minWireVersion: 0, maxWireVersion: 9, ...limits, ...set, ...mechanisms };
  }

  authenticate(session, { saslStart, mechanism, payload, $db }) {
    const step = (text, done) => ({ conversationId: 1, done, payload: Buffer.from(text) });
    if (saslStart) {
      this.mechanism = mechanism;
      session.exchange = scram(mechanism, payload.toString("utf8"), (user) => this.users[`${$db}.${user}`]);
      return step(session.exchange.challenge, false);
    }
    const proof = session.exchange.verify(payload.toString("utf8"));
    session.authenticated = proof !== undefined;
    return proof ? step(proof, true) : failure(18, "Authentication failed.");
  }

  run(member, session, command) {
    const [[name, target]] = Object.entries(command);
    const namespace = `${command.$db}.${target}`;
    if (/^(hello|ismaster)$/i.test(name)) return this.hello(member, command);
    if (name === "ping" || name === "endSessions") return {};
    if (name.startsWith("sasl")) return this.authenticate(session, command);
    if (this.users && !session.authenticated) return failure(13, `command ${name} requires authentication`);
    if (member !== this.primary) return NOT_PRIMARY;
    if (name === "listCollections") {
      const found = this.collections.has(`${command.$db}.${command.filter.name}`);
      const firstBatch = found ? [{ name: command.filter.name, type: "collection" }] : [];
      return { cursor: { id: BSON.Long.ZERO, ns: `${command.$db}.$cmd.listCollections`, firstBatch } };
    }
    if (/[$\0]|^system\./.test(target)) return failure(73, `Invalid namespace specified '${namespace}'`);
    if (name === "create") return this.create(namespace, command);
    if (name === "createIndexes") return this.createIndexes(this.collections.get(namespace), command);
    if (name !== "insert") return failure(59, `no such command: '${name}'`);
    this.inserts.push(command);
    return (this.faults.shift() ?? ((insert) => insert()))(() => this.insert(namespace, command));
  }

  create(namespace, { capped, size, max }) {
    if (this.collections.has(namespace)) return failure(48, "Collection already exists.");
    if (capped && !size) return failure(72, "the 'size' field is required when 'capped' is true");
    this.collections.set(namespace, { capped, size, max, raws: [], ids: new Set(), indexes: [] });
    return {};
  }

  createIndexes(collection, { indexes }) {
    if (collection.capped) return failure(67, "Cannot create TTL index on a capped collection");
    collection.indexes.push(...indexes);
    return {};
  }

  insert(namespace, { documents, ordered = true }) {
    if (documents.length === 0 || documents.length > 100_000) return failure(16, "Invalid write batch size");
    this.create(namespace, {});
    const collection = this.collections.get(namespace);
    const { raws, capped, size, max = Infinity } = collection;
    const writeErrors = [];
    let n = 0;
    for (const [index, raw] of documents.entries()) {
      const [code, errmsg] = refusalOf(raw, namespace, collection) ?? [];
      if (code) writeErrors.push({ index, code, errmsg });
      else n += Math.sign(raws.push(raw));
      if (code && ordered) break;
    }
    while (capped && (raws.length > max || Buffer.concat(raws).length > size)) raws.shift();
    return { n, ...(writeErrors.length > 0 && { writeErrors }) };
  }
}

export async function mongoStandIn(options = {}) {
  const mongo = new Deployment(options);
  for (let member = 0; member < (options.replicaSet ? 3 : 1); member++) {
    const server = (options.tls ? tls : net).createServer(options.tls ?? {}, (socket) => {
      const session = {};
      mongo.clientName = socket.getPeerCertificate?.().subject?.CN;
      serveCommands(socket, (command) => mongo.run(member, session, command));
    });
    onTestFinished(() => void server.close());
    mongo.hosts.push(`127.0.0.1:${await listen(server)}`);
  }
  return Object.assign(mongo, { address: `host ${mongo.hosts[0].replace(":", "\nport ")}` });
}
