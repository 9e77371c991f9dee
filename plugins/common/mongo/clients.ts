// The driver's clients, made from the parameters.
import type { SecureContext } from "node:tls";
import { type Context, type Logger, messageOf } from "fluentd-ts/plugin";
import { type ClientTls, clientTls } from "fluentd-ts/plugin/net";
import type { Db, MongoClient, MongoClientOptions } from "mongodb";
import { MECHANISMS, type Settings } from "./params.js";

export type Driver = typeof import("mongodb");

const TLS_PARAMS = ["ssl_verify", "ssl_ca_cert", "ssl_cert", "ssl_key", "ssl_key_pass_phrase"];
const IN_THE_URI = ["host", "port", "nodes", "replica_set", "database", "write_concern", "journaled", "ssl"];
const SOCKET_TIMEOUT_MS = 60_000;
const MOST_CLIENTS = 16;

function check(settings: Settings, context: Context): void {
  const { connection_string: uri, user, password, auth_mech } = settings;
  if (uri === undefined && settings.database === undefined) {
    context.refuse('"connection_string" or "database" is required');
  }
  const needsPassword = auth_mech === undefined || ["scram", "scram256", "plain"].includes(auth_mech);
  if (user === undefined ? password !== undefined : password === undefined && needsPassword) {
    context.refuse('"user" and "password" must be set together', user === undefined ? "password" : "user");
  }
  const idle = (names: string[], why: string): void => {
    for (const name of names) if (context.given(name)) context.advise(`"${name}" has no effect ${why}`, name);
  };
  if (uri !== undefined) idle([...IN_THE_URI, ...TLS_PARAMS], 'beside "connection_string"');
  else if (!settings.ssl) idle(TLS_PARAMS, 'without "ssl true"');
  else if (!context.given("ssl_verify")) context.advise('without "ssl_verify true", any server is trusted', "ssl");
  if (uri === undefined && settings.nodes) idle(["host", "port"], 'beside "nodes"');
  if (user === undefined && needsPassword) idle(["auth_source", "auth_mech"], 'without "user"');
}

function tlsOf(settings: Settings, context: Context): Promise<ClientTls> | undefined {
  const { ssl_ca_cert: ca, ssl_cert: certPath } = settings;
  if (!settings.ssl || settings.connection_string !== undefined) return undefined;
  const privateKey = {
    privateKeyPath: settings.ssl_key ?? certPath,
    privateKeyPassphrase: settings.ssl_key_pass_phrase,
  };
  const trust = { caPaths: ca ? [ca] : [], systemCas: !ca, insecure: !settings.ssl_verify };
  return clientTls({ ...trust, certPath, ...privateKey }, context.log);
}

export class Clients {
  /** By the database that holds the user. As in Ruby, that is the one written to unless `auth_source` is set. */
  private readonly clients = new Map<string | undefined, MongoClient>();
  private secureContext: SecureContext | undefined;

  private constructor(
    private readonly driver: Driver,
    private readonly settings: Settings,
    private readonly tls: ClientTls | undefined,
    private readonly log: Logger,
  ) {}

  /** Checks the parameters, and opens nothing. */
  static async create(driver: Driver, settings: Settings, context: Context): Promise<Clients> {
    check(settings, context);
    const clients = new Clients(driver, settings, await tlsOf(settings, context), context.log);
    const { connection_string: uri } = settings;
    try {
      clients.make(clients.authSourceFor("admin"));
    } catch (error) {
      const reason = uri ? messageOf(error).replaceAll(uri, "xxxxxx") : messageOf(error);
      context.refuse(`MongoDB's driver refuses the settings: ${reason}`, "connection_string");
    }
    context.onClose(() => clients.close());
    return clients;
  }

  async database(name: string): Promise<Db> {
    const { clients } = this;
    const { secureContext } = (await this.tls?.optionsFor(this.settings.host)) ?? {};
    // The certificates were replaced on disk.
    if (secureContext !== this.secureContext || clients.size > MOST_CLIENTS) void this.close();
    this.secureContext = secureContext;
    const source = this.authSourceFor(name);
    const client = clients.get(source) ?? this.watch(this.make(source));
    clients.set(source, client);
    return (await client.connect()).db(name);
  }

  /** Also fails the operations that are under way. */
  async close(): Promise<void> {
    const open = [...this.clients.values()];
    this.clients.clear();
    await Promise.allSettled(open.map((client) => client.close()));
  }

  /** The driver looks for a server for 30 s before it fails a flush, so the cause is logged at once. */
  private watch(client: MongoClient): MongoClient {
    const failing = new Set<string>();
    return client
      .on("serverHeartbeatSucceeded", ({ connectionId }) => failing.delete(connectionId))
      .on("serverHeartbeatFailed", ({ connectionId: server, failure: error }) => {
        if (!failing.has(server)) this.log.warn("a MongoDB server cannot be reached", { server, error });
        failing.add(server);
      });
  }

  private authSourceFor(database: string): string | undefined {
    const { connection_string, user, auth_source, auth_mech = "scram" } = this.settings;
    if (user === undefined) return undefined;
    return auth_source ?? (connection_string === undefined && auth_mech.startsWith("scram") ? database : undefined);
  }

  private make(authSource: string | undefined): MongoClient {
    const { settings, secureContext } = this;
    const { connection_string: uri, host, port, user: username, password, auth_mech, write_concern: w } = settings;
    const options: MongoClientOptions = {
      ...(username !== undefined && { auth: { username, password } }),
      ...(authSource !== undefined && { authSource }),
      ...(auth_mech &&
        (username || auth_mech === "mongodb_x509" || auth_mech === "aws") && {
          authMechanism: MECHANISMS[auth_mech],
        }),
      ...(!/[?&]socketTimeoutMS=/i.test(uri ?? "") && { socketTimeoutMS: SOCKET_TIMEOUT_MS }),
    };
    if (uri !== undefined) return new this.driver.MongoClient(uri, options);
    const nodes = settings.nodes ?? [/^[^[].*:/.test(host) ? `[${host}]:${port}` : `${host}:${port}`];
    return new this.driver.MongoClient(`mongodb://${nodes.join(",")}`, {
      ...options,
      replicaSet: settings.replica_set,
      writeConcern: { w, journal: settings.journaled },
      ...(secureContext && { tls: true, secureContext, rejectUnauthorized: settings.ssl_verify }),
    });
  }
}
