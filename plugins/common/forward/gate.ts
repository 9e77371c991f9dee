// The server's side of the handshake: who is let in.
import { BlockList, isIP } from "node:net";
import {
  ConfigError,
  type Context,
  type Encodable,
  type LogFields,
  sections,
  string,
  strings,
  type Value,
  valueText,
} from "fluentd-ts/plugin";
import type { Challenge } from "./session.js";

export interface Client {
  readonly addresses: BlockList;
  readonly source: string;
  readonly shared_key: string | undefined;
  readonly users: readonly string[];
}

const familyOf = (address: string): "ipv4" | "ipv6" => (isIP(address) === 6 ? "ipv6" : "ipv4");

/** The length of a prefix written as `24` or as `255.255.255.0`; NaN when it is neither. */
function prefixLength(text: string): number {
  if (isIP(text) !== 4) return /^\d+$/.test(text) ? Number(text) : Number.NaN;
  const bits = text.split(".").map((part) => Number(part).toString(2).padStart(8, "0"));
  return /^(1*)0*$/.exec(bits.join(""))?.[1].length ?? Number.NaN;
}

function readNetwork(network: string): BlockList {
  const [written, prefix, ...rest] = network.split("/");
  const address = written.replace(/^\[(.*)\]$/, "$1");
  const bits = isIP(address) === 6 ? 128 : 32;
  const length = prefix === undefined ? bits : prefixLength(prefix);
  if (!isIP(address) || rest.length > 0 || !(length <= bits)) {
    throw new ConfigError(`the network "${network}" is not an address with an optional prefix, such as 10.0.0.0/8.`);
  }
  const addresses = new BlockList();
  addresses.addSubnet(address, length, familyOf(address));
  return addresses;
}

async function resolveHost(host: string): Promise<BlockList> {
  const { default: dns } = await import("node:dns/promises");
  const found = await dns.lookup(host, { all: true }).catch(() => {
    throw new ConfigError(`the host "${host}" cannot be resolved.`);
  });
  const addresses = new BlockList();
  for (const { address } of found) addresses.addAddress(address, familyOf(address));
  return addresses;
}

export const gateSections = {
  user: sections({
    doc: "A user who may send.",
    params: {
      username: string({ doc: "The user's name." }),
      password: string({ secret: true, doc: "The user's password." }),
    },
  }),
  client: sections({
    doc: "Senders known by their address. The first section that fits applies.",
    params: {
      host: string({ optional: true, doc: "The sender's address, or a name that is resolved at load." }),
      network: string({ optional: true, doc: "The senders' network, such as 10.0.0.0/8." }),
      shared_key: string({ optional: true, secret: true, doc: "Their key, in place of the general one." }),
      users: strings({ default: [], doc: "The users that they may log in as; all when empty." }),
    },
    async build({ host, network, shared_key, users }): Promise<Client> {
      const source = host ?? network;
      if (!source || (host && network)) throw new ConfigError('set either "host" or "network".');
      if (shared_key === "") throw new ConfigError('"shared_key" is empty.');
      return { addresses: host ? await resolveHost(host) : readNetwork(source), source, shared_key, users };
    },
  }),
};

export interface GateSettings {
  readonly self_hostname: string;
  readonly shared_key: string;
  readonly allow_anonymous_source: boolean;
  readonly user: readonly { readonly username: string; readonly password: string }[];
  readonly client: readonly Client[];
}

export interface Gate {
  /** Equal for equal settings. */
  readonly identity: string;
  /** `secureForward` sends the salt for passwords only when one is wanted, as that plugin does. */
  challenge(address: string, context: Context, helo: { keepalive: boolean; secureForward?: boolean }): Challenge;
}

/** `authParam` is the name of the parameter that sets `userAuth`, which is undefined when left out. Throws ConfigError. */
function checkSettings(settings: GateSettings, userAuth: boolean | undefined, authParam: string): void {
  const { user: users, client: clients } = settings;
  if (settings.shared_key === "") throw new ConfigError('"shared_key" is empty.');
  if (userAuth && users.length === 0) throw new ConfigError(`"${authParam}" needs a <user> section.`);
  if (userAuth === undefined && (users.length > 0 || clients.some((client) => client.users.length > 0))) {
    throw new ConfigError(
      `users are listed, but no password is checked without "${authParam} true". Set it to true or false.`,
    );
  }
  if (!settings.allow_anonymous_source && clients.length === 0) {
    throw new ConfigError('"allow_anonymous_source false" needs a <client> section.');
  }
}

export async function createGate(
  settings: GateSettings,
  userAuth: boolean | undefined,
  authParam: string,
): Promise<Gate> {
  checkSettings(settings, userAuth, authParam);
  const { self_hostname, shared_key, allow_anonymous_source, user: users, client: clients } = settings;
  const { bytesOf, digestOf, newSalt, proves } = await import("./digest.js");
  return {
    identity: digestOf(JSON.stringify([self_hostname, shared_key, allow_anonymous_source, users, clients, userAuth])),
    challenge(address, context, { keepalive, secureForward }) {
      const nonce = newSalt();
      const auth = newSalt();
      const refuse = (message: string, reason: string, fields: LogFields): { admitted: false; pong: Encodable } => {
        context.count("authentication_failures");
        context.log.warn(message, { address, ...fields });
        return { admitted: false, pong: ["PONG", false, reason, "", ""] };
      };
      const answer = (ping: Value): ReturnType<Challenge["answer"]> => {
        if (!Array.isArray(ping) || ping.length !== 6 || valueText(ping[0]) !== "PING") {
          return refuse("A client sent no PING; it may lack a shared key", "invalid ping message", {});
        }
        const [, name, salt, keyProof, login, passwordProof] = ping;
        const [hostname, username] = [name, login].map((text) => valueText(bytesOf(text)));
        const client = clients.find(({ addresses }) => addresses.check(address, familyOf(address)));
        if (!client && !allow_anonymous_source) {
          return refuse("Anonymous client disallowed", `anonymous source host '${address}' denied`, { hostname });
        }
        const key = client?.shared_key ?? shared_key;
        if (!proves(keyProof, digestOf(salt, name, nonce, key))) {
          return refuse("Shared key mismatch", "shared_key mismatch", { hostname });
        }
        const named = users.filter((user) => user.username === username);
        const barred = client && client.users.length > 0 && !client.users.includes(username);
        const known = named.some(({ password }) => proves(passwordProof, digestOf(auth, login, password)));
        if (userAuth && (barred || !known)) {
          const cause = named.length === 0 ? "unknown user" : known ? "user not allowed from there" : "wrong password";
          return refuse("Authentication failed", "username/password mismatch", { hostname, username, cause });
        }
        const proof = digestOf(salt, self_hostname, nonce, key);
        return { admitted: true, pong: ["PONG", true, "", self_hostname, proof] };
      };
      return { helo: ["HELO", { nonce, auth: secureForward && !userAuth ? "" : auth, keepalive }], answer };
    },
  };
}
