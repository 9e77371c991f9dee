// The messages of Kerberos 5 (RFC 4120) that a client writes and reads.
import { randomInt } from "node:crypto";
import { checksum, decrypt, encrypt, KEY_TYPES, type Key } from "./ciphers.js";
import * as der from "./der.js";

export interface Principal {
  readonly name: readonly string[];
  readonly realm: string;
}

export interface Ticket {
  readonly client: Principal;
  readonly server: Principal;
  readonly sessionKey: Key;
  /** What the server is shown. */
  readonly encoded: Buffer;
  /** Times are in seconds. A ticket that cannot be renewed has a `renewUntil` of 0. */
  readonly start: number;
  readonly end: number;
  readonly renewUntil: number;
}

/** A request to a KDC, and how to read the answer. */
export interface Exchange {
  readonly request: Buffer;
  read(reply: Buffer): Ticket;
}

export const nameOf = ({ name, realm }: Principal): string => `${name.join("/")}@${realm}`;
export const ticketGranter = (realm: string, from = realm): Principal => ({ name: ["krbtgt", realm], realm: from });

const TYPE = { asReq: 10, tgsReq: 12, apReq: 14, apRep: 15, error: 30, authenticator: 2 };
const USAGE = { timestamp: 1, asRep: 3, tgsChecksum: 6, tgsAuthenticator: 7, tgsRep: 8, apReq: 11, apRep: 12 };
const PADATA = { tgsReq: 1, timestamp: 2, keyTypes: 19 };
/** A KDC refers a client to another realm only for the name of a host. */
const NAME_TYPE = { user: 1, service: 2, host: 3 };
const OPTIONS = { canonicalize: 0x00010000, renew: 0x00800002, mutual: 0x20000000 };
const VERSION = der.integer(5);
const LIFETIME = 86400;

export const UNKNOWN_SERVER = 7;
export const PREAUTH_REQUIRED = 25;
const WRONG_KEY = "the key in the keytab is not the one that the KDC has";
const REASONS: Record<number, string> = {
  6: "it does not know the client",
  [UNKNOWN_SERVER]: "it does not know the service",
  12: "its policy forbids it",
  14: "it has no AES key that fits",
  18: "the client is locked out or revoked",
  23: "the client's key has expired",
  24: WRONG_KEY,
  [PREAUTH_REQUIRED]: "it demands a kind of pre-authentication that a keytab cannot give",
  31: "it cannot decrypt the request",
  32: "the ticket has expired",
  37: "this machine's clock is too far from its own",
  68: "it does not serve that realm",
};

export class KdcError extends Error {
  readonly number: number;

  constructor(
    private readonly fields: der.Fields,
    asked: string,
  ) {
    const number = fields.integer(6);
    const reason = REASONS[number] ?? (fields.has(11) ? fields.text(11) : "it gave no reason");
    super(`the KDC refused ${asked}: ${reason} (Kerberos error ${number})`);
    this.number = number;
  }

  /** With PREAUTH_REQUIRED: the types of the client's keys that the KDC will take. */
  keyTypes(): number[] {
    const recordsIn = (bytes: Buffer): der.Fields[] =>
      der.itemsIn(der.firstItem(bytes)).map((item) => new der.Fields(item));
    const methods = this.fields.has(12) ? recordsIn(this.fields.bytes(12)) : [];
    const hint = methods.find((method) => method.integer(1) === PADATA.keyTypes);
    return hint ? recordsIn(hint.bytes(2)).map((entry) => entry.integer(0)) : KEY_TYPES;
  }
}

/** The number of the error that `reply` is, if it is one. */
export const errorNumber = (reply: Buffer): number | undefined =>
  reply[0] === der.APPLICATION + TYPE.error ? new der.Fields(der.firstItem(reply)).integer(6) : undefined;

let lastMoment = 0;

/** Microseconds, never the same twice, since servers take that for a replay. */
function uniqueMoment(): { seconds: number; micros: number } {
  const now = Date.now() * 1000 + randomInt(1000);
  lastMoment = now <= lastMoment && lastMoment - now < 1e6 ? lastMoment + 1 : now;
  return { seconds: Math.floor(lastMoment / 1e6), micros: lastMoment % 1e6 };
}

const message = (type: number, fields: Record<number, Buffer | undefined>): Buffer =>
  der.wrap(der.APPLICATION + type, der.record(fields));

const typed = ({ type, bytes }: { type: number; bytes: Buffer }): Buffer =>
  der.record({ 0: der.integer(type), 1: der.octets(bytes) });

const padata = (type: number, value: Buffer): Buffer =>
  der.list([der.record({ 1: der.integer(type), 2: der.octets(value) })]);

const encrypted = (key: Key, usage: number, plain: Buffer): Buffer =>
  der.record({ 0: der.integer(key.type), 2: der.octets(encrypt(key, usage, plain)) });

function decrypted(keys: readonly Key[], usage: number, data: der.Fields): der.Fields | undefined {
  const key = keys.find(({ type }) => type === data.integer(0));
  const plain = key && decrypt(key, usage, data.bytes(2));
  return plain && new der.Fields(der.firstItem(plain));
}

const principalName = ({ name }: Principal, type: number): Buffer =>
  der.record({ 0: der.integer(type), 1: der.list(name.map(der.text)) });

const readPrincipal = (fields: der.Fields, realmAt: number): Principal => ({
  realm: fields.text(realmAt),
  name: der.itemsIn(fields.fields(realmAt + 1).item(1)).map(({ content }) => content.toString()),
});

function apRequest(ticket: Ticket, usage: number, options: number, sum: Buffer, moment = uniqueMoment()): Buffer {
  const authenticator = message(TYPE.authenticator, {
    0: VERSION,
    1: der.text(ticket.client.realm),
    2: principalName(ticket.client, NAME_TYPE.user),
    3: sum,
    4: der.integer(moment.micros),
    5: der.time(moment.seconds),
    7: usage === USAGE.apReq ? der.integer(randomInt(2 ** 30)) : undefined,
  });
  return message(TYPE.apReq, {
    0: VERSION,
    1: der.integer(TYPE.apReq),
    2: der.flags(options),
    3: ticket.encoded,
    4: encrypted(ticket.sessionKey, usage, authenticator),
  });
}

interface Wish {
  readonly type: number;
  readonly client: Principal;
  readonly server: Principal;
  readonly options: number;
  /** The keys that the reply may be encrypted with. */
  readonly keys: readonly Key[];
  proof(body: Buffer): Buffer | undefined;
}

function exchange({ type, client, server, options, keys, proof }: Wish): Exchange {
  const isLogin = type === TYPE.asReq;
  const nonce = randomInt(2 ** 31);
  const keyTypes = new Set([...(isLogin ? keys.map((key) => key.type) : []), ...KEY_TYPES]);
  const body = der.record({
    0: der.flags(options),
    1: isLogin ? principalName(client, NAME_TYPE.user) : undefined,
    2: der.text(server.realm),
    3: principalName(server, server.name[0] === "krbtgt" ? NAME_TYPE.service : NAME_TYPE.host),
    5: der.time(Math.floor(Date.now() / 1000) + LIFETIME),
    7: der.integer(nonce),
    8: der.list([...keyTypes].map(der.integer)),
  });
  const asked = isLogin ? `the login of ${nameOf(client)}` : `${nameOf(client)} a ticket for ${nameOf(server)}`;
  return {
    request: message(type, { 1: VERSION, 2: der.integer(type), 3: proof(body), 4: body }),
    read(bytes) {
      const reply = new der.Fields(der.firstItem(bytes));
      if (errorNumber(bytes) !== undefined) throw new KdcError(reply, asked);
      const part = decrypted(keys, isLogin ? USAGE.asRep : USAGE.tgsRep, reply.fields(6));
      if (!part) throw new Error(isLogin ? `${asked} failed: ${WRONG_KEY}` : "the KDC's reply cannot be decrypted");
      if (part.integer(2) !== nonce) throw new Error("the KDC's reply belongs to another request");
      return {
        client: readPrincipal(reply, 3),
        server: readPrincipal(part, 9),
        sessionKey: { type: part.fields(0).integer(0), bytes: part.fields(0).bytes(1) },
        encoded: reply.item(5).whole,
        start: part.time(part.has(6) ? 6 : 5),
        end: part.time(7),
        renewUntil: part.has(8) ? part.time(8) : 0,
      };
    },
  };
}

/** Asks for a ticket-granting ticket. With `preauthKey`, the request proves that the client has that key. */
export function login(client: Principal, keys: readonly Key[], preauthKey?: Key): Exchange {
  const { seconds, micros } = uniqueMoment();
  const stamp = der.record({ 0: der.time(seconds), 1: der.integer(micros) });
  const proof = () => preauthKey && padata(PADATA.timestamp, encrypted(preauthKey, USAGE.timestamp, stamp));
  return exchange({ type: TYPE.asReq, client, server: ticketGranter(client.realm), options: 0, keys, proof });
}

/** Asks with the ticket-granting ticket `granting` for a ticket to `server`, or without one for its own renewal. */
export function furtherTicket(granting: Ticket, server?: Principal): Exchange {
  return exchange({
    type: TYPE.tgsReq,
    client: granting.client,
    server: server ?? granting.server,
    options: server ? OPTIONS.canonicalize : OPTIONS.renew,
    keys: [granting.sessionKey],
    proof(body) {
      const sum = typed(checksum(granting.sessionKey, USAGE.tgsChecksum, body));
      return padata(PADATA.tgsReq, apRequest(granting, USAGE.tgsAuthenticator, 0, sum));
    },
  });
}

/** RFC 4121's stand-in for a checksum: no channel bindings, and the flag for mutual authentication. */
const GSS_CHECKSUM = { type: 0x8003, bytes: Buffer.from([16, 0, 0, 0, ...Buffer.alloc(16), 2, 0, 0, 0]) };

/** What shows a ticket to its server, and the test of whether a reply came from that server. */
export function introduction(ticket: Ticket): { request: Buffer; isAnsweredBy(reply: Buffer): boolean } {
  const moment = uniqueMoment();
  return {
    request: apRequest(ticket, USAGE.apReq, OPTIONS.mutual, typed(GSS_CHECKSUM), moment),
    isAnsweredBy(reply) {
      if (reply[0] !== der.APPLICATION + TYPE.apRep) return false;
      const part = decrypted([ticket.sessionKey], USAGE.apRep, new der.Fields(der.firstItem(reply)).fields(2));
      return part?.time(0) === moment.seconds && part.integer(1) === moment.micros;
    },
  };
}
