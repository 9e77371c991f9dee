import { connect as connectPlain, isIPv6, type Socket } from "node:net";
import { type LogFields, type Logger, messageOf } from "fluentd-ts/plugin";
import type { ClientTls } from "fluentd-ts/plugin/net";
import { KafkaError, NO_ANSWER } from "./errors.js";
import type { Address, Broker, Connection, Library, Metadata, SocketFactory } from "./library.js";
import { Reader } from "./wire.js";

export interface ChannelOptions {
  readonly library: Library;
  readonly clientId: string;
  readonly tls: ClientTls | undefined;
  readonly sasl: object | undefined;
  /** Seconds for connecting, TLS and authentication together. */
  readonly connectTimeout: number;
  /** Seconds for an answer, on top of the time that a request lets the broker wait. */
  readonly socketTimeout: number;
  /** Gets the library's own messages. */
  readonly clientLog: Logger | undefined;
}

/** A request whose body is written and whose answer is read here, on bytes. */
export interface RawRequest<T> {
  readonly api: { readonly key: number; readonly name: string; readonly version: number };
  readonly body: Buffer;
  /** Seconds that the broker may take. */
  readonly wait: number;
  /** Absent when the broker sends no answer. `throttle` is the pause that it asks for, in milliseconds. */
  read?(answer: Reader): { result: T; throttle: number };
}

const METADATA = 3;
const KEEPALIVE_IDLE_MS = 60_000;
const LONGEST_TIMER = 2 ** 31 - 1;
/** Far above any answer that is asked for, and below what the first bytes of TLS or HTTP read as. */
const ANSWER_LIMIT = 256 << 20;

export const addressText = ({ host, port }: Address): string => `${isIPv6(host) ? `[${host}]` : host}:${port}`;

function libraryLogger(log: Logger | undefined): object {
  const at = (level: "trace" | "info") => (message: string, fields?: LogFields) =>
    log?.[level](message, { broker: fields?.broker, error: fields?.error });
  const logger = { debug: at("trace"), info: at("info"), warn: at("info"), error: at("info"), namespace: () => logger };
  return logger;
}

/** One connection to a broker. Any failure but an error code in an answer closes it for good. */
export class Channel {
  failure: Error | undefined;
  readonly name: string;
  private readonly broker: Broker;
  private readonly connection: Connection;
  private readonly waiting = new Set<(error: Error) => void>();
  private socket: Socket | undefined;
  private openSocket: SocketFactory | undefined;
  private quietUntil = 0;

  constructor(
    private readonly address: Address,
    private readonly options: ChannelOptions,
  ) {
    const { library, clientId, sasl } = options;
    const logger = libraryLogger(options.clientLog);
    const socketFactory: SocketFactory = ({ onConnect }) => {
      if (this.socket || this.failure || !this.openSocket) throw new Error("the connection is closed");
      return this.watch(this.openSocket({ onConnect }));
    };
    const deadlines = { enforceRequestTimeout: false, connectionTimeout: LONGEST_TIMER / 4 };
    const connectionPool = new library.ConnectionPool({
      ...address,
      ...deadlines,
      clientId,
      sasl,
      logger,
      socketFactory,
    });
    this.name = addressText(address);
    this.broker = new library.Broker({ connectionPool, logger });
    this.connection = connectionPool.pool[0];
    this.refuseStrangeAnswers();
    this.restWhenIdle();
  }

  /** The library would look into an empty queue every millisecond, for as long as it is connected. */
  private restWhenIdle(): void {
    const { requestQueue: queue } = this.connection;
    const schedule = queue.scheduleCheckPendingRequests.bind(queue);
    queue.scheduleCheckPendingRequests = () => queue.pending.length > 0 && schedule();
  }

  /** The library would wait for any length that it reads, and throws into the event loop for a short one. */
  private refuseStrangeAnswers(): void {
    const { connection } = this;
    const take = connection.processData.bind(connection);
    const refuse = (): void => this.close("the answer is not in Kafka's protocol; does the port need TLS?");
    connection.processData = (bytes) => {
      try {
        take(bytes);
        if (connection.bytesNeeded > ANSWER_LIMIT) refuse();
      } catch {
        refuse();
      }
    };
  }

  private watch(socket: Socket): Socket {
    this.socket = socket.setNoDelay(true).setKeepAlive(true, KEEPALIVE_IDLE_MS);
    socket.on("error", (error) => this.close(messageOf(error instanceof AggregateError ? error.errors[0] : error)));
    // An answer that came with the end, such as the refusal of a password, is read first.
    return socket.on("end", () => setImmediate(() => this.closeAfterBroker()));
  }

  async open(): Promise<this> {
    const { address } = this;
    const { tls, connectTimeout } = this.options;
    await this.within("the connection", connectTimeout, async () => {
      const secure = await tls?.optionsFor(address.host);
      const connect = secure && (await import("node:tls")).connect;
      this.openSocket = ({ onConnect }) =>
        connect ? connect({ ...secure, ...address }, onConnect) : connectPlain(address, onConnect);
      await this.broker.connect().catch((error) => this.closeFor(error));
    });
    return this;
  }

  private closeAfterBroker(): void {
    const hint = this.broker.versions ? "" : " before its first answer; does the port need TLS?";
    this.close(`the broker closed the connection${hint}`);
  }

  private closeFor(error: Error): void {
    if (error.name === "KafkaJSConnectionClosedError") this.closeAfterBroker();
    else this.close(error.message);
  }

  close(reason = "the connection was given up"): void {
    if (this.failure) return;
    this.failure = new KafkaError(NO_ANSWER, `${this.name}: ${reason}`, true);
    for (const reject of this.waiting) reject(this.failure);
    // With an error, the library lets go of its requests and timers.
    this.socket?.destroy(this.failure);
  }

  private within<T>(what: string, seconds: number, work: () => Promise<T>): Promise<T> {
    if (this.failure) return Promise.reject(this.failure);
    const expire = (): void => this.close(`waited ${seconds} s in vain for ${what}`);
    const timer = setTimeout(
      expire,
      Math.min(seconds * 1000 + Math.max(this.quietUntil - Date.now(), 0), LONGEST_TIMER),
    );
    let fail: (error: Error) => void;
    return new Promise<T>((resolve, reject) => {
      fail = reject;
      this.waiting.add(fail);
      work().then(resolve, (error) => {
        if (!error.type) return this.closeFor(error);
        reject(new KafkaError(error.type, `${this.name}: ${error.type}: ${error.message}`, error.retriable));
      });
    }).finally(() => {
      clearTimeout(timer);
      this.waiting.delete(fail);
    });
  }

  /** Makes one of the library's requests. `wait` is how many seconds the broker may take. */
  ask<T>(name: string, request: (broker: Broker) => Promise<T>, wait = 0): Promise<T> {
    return this.within(`an answer to ${name}`, wait + this.options.socketTimeout, () => request(this.broker));
  }

  /** Without topics, it describes them all. One topic's error does not fail the others. */
  metadata(topics: readonly string[]): Promise<Metadata> {
    return this.ask("Metadata", async (broker) => {
      const make = broker.lookupRequest(METADATA, this.options.library.requests.Metadata);
      const { request, response } = make({ topics, allowAutoTopicCreation: true });
      return this.connection.send({ request, response: { ...response, parse: (all) => all } }) as Promise<Metadata>;
    });
  }

  newestVersion(apiKey: number): number {
    return this.broker.versions?.[apiKey]?.maxVersion ?? -1;
  }

  /** Gives undefined for a request without an answer, once the kernel has it. */
  async exchange<T>({ api, body, wait, read }: RawRequest<T>): Promise<{ result: T; throttle: number } | undefined> {
    const request = {
      apiKey: api.key,
      apiName: api.name,
      apiVersion: api.version,
      expectResponse: () => read !== undefined,
      encode: async () => new this.options.library.Encoder().writeBuffer(body),
    };
    const decode = (payload: Buffer) => {
      const answer = read?.(new Reader(payload));
      this.quietUntil = Date.now() + (answer?.throttle ?? 0);
      return answer && { ...answer, clientSideThrottleTime: answer.throttle };
    };
    const send = async () => {
      const answer = await this.connection.send({ request, response: { decode, parse: (decoded) => decoded } });
      if (!read)
        await new Promise((taken, fail) => this.socket?.write("", (error) => (error ? fail(error) : taken(0))));
      return answer;
    };
    return this.ask(api.name, send, wait);
  }
}
