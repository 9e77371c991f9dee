// A server of out_forward and what is known of its health.
import { isIP } from "node:net";
import { type Context, codeOf, type LogFields, type Logger } from "fluentd-ts/plugin";
import { type ClientTls, sendDatagram } from "fluentd-ts/plugin/net";
import { ServerFault } from "../../common/forward/channel.js";
import { Destination } from "../../common/forward/destination.js";
import type { Message } from "../../common/forward/message.js";
import type { Service } from "../../common/forward/service.js";
import { FailureDetector } from "./failure-detector.js";
import type { Settings } from "./params.js";

const DEFAULT_CONNECT_SECONDS = 60;
const HEARTBEAT = Buffer.of(0);

const now = (): number => performance.now() / 1000;

function destinationOf(
  service: Service,
  settings: Settings,
  tls: ClientTls | undefined,
  context: Context,
): Destination {
  const { host, port, name, username, password } = service;
  const { security } = settings;
  return new Destination({
    host,
    port,
    tls,
    serverName: isIP(host) ? (name ?? host) : host,
    credentials: security && {
      selfHostname: security.self_hostname,
      sharedKey: service.shared_key ?? security.shared_key,
      username,
      password,
    },
    timeouts: {
      connect: settings.connect_timeout || DEFAULT_CONNECT_SECONDS,
      handshake: settings.hard_timeout,
      send: settings.send_timeout || Infinity,
      ack: settings.ack_response_timeout,
    },
    keep: settings.keepalive ? { idle: settings.keepalive_timeout ?? Infinity, age: Infinity } : undefined,
    dnsExpiry: settings.expire_dns_cache ?? Infinity,
    dnsRoundRobin: settings.dns_round_robin,
    onLateObjection: ({ count }, error) =>
      context.drop(count, "refused_after_sending", "a server has begun to refuse chunks that were sent without acks", {
        host,
        port,
        error,
      }),
  });
}

export class Server {
  /** A suspect answers heartbeats but failed a handshake or an ack; it gets chunks only when no other does. */
  health: "up" | "suspect" | "detached" = "up";
  readonly name: string;
  readonly destination: Destination;
  readonly weight: number;
  readonly standby: boolean;
  private readonly detector: FailureDetector;
  private readonly place: LogFields;
  private readonly log: Logger;
  private beating = false;
  /** Heartbeats answered since the server was last in doubt. */
  private answered = 0;

  constructor(
    readonly service: Service,
    private readonly settings: Settings,
    tls: ClientTls | undefined,
    context: Context,
  ) {
    this.log = context.log;
    this.name = service.name ?? `${service.host}:${service.port}`;
    this.weight = service.weight;
    this.standby = service.standby;
    this.place = { host: service.host, port: service.port };
    this.destination = destinationOf(service, settings, tls, context);
    this.detector = new FailureDetector(settings.heartbeat_interval, now());
  }

  async send(message: Message, signal: AbortSignal): Promise<void> {
    try {
      await this.destination.send(message, signal);
      this.detector.signOfLife(now());
    } catch (error) {
      if (error instanceof ServerFault || codeOf(error) === "ETIMEDOUT") this.suspect();
      throw error;
    }
  }

  private suspect(): void {
    if (this.settings.heartbeat_type === "none") return;
    if (this.health === "up") this.health = "suspect";
    this.answered = 0;
  }

  /** Judges the silence so far, and sends a heartbeat unless the last one is still under way. */
  tick(signal: AbortSignal): void {
    this.judge();
    if (this.beating) return;
    this.beating = true;
    this.beat(signal)
      .then(
        () => this.heard(),
        (error) => signal.aborted || this.missed(error),
      )
      .finally(() => {
        this.beating = false;
      });
  }

  private async beat(signal: AbortSignal): Promise<void> {
    const { heartbeat_type, heartbeat_interval } = this.settings;
    if (heartbeat_type !== "udp") return this.destination.probe(signal);
    const { port } = this.service;
    const hosts = await this.destination.addresses();
    await Promise.any(
      hosts.map((host) => sendDatagram({ host, port, replyTimeout: heartbeat_interval * 2 }, HEARTBEAT)),
    );
  }

  private heard(): void {
    const { recover_wait, heartbeat_interval } = this.settings;
    this.detector.heartbeat(now());
    if (++this.answered <= recover_wait / heartbeat_interval || this.health === "up") return;
    this.health = "up";
    this.log.warn(`recovered forwarding server '${this.name}'`, this.place);
  }

  private missed(error: unknown): void {
    const unreachable = error instanceof AggregateError || (codeOf(error) && !(error instanceof ServerFault));
    if (!unreachable) this.suspect();
    if (unreachable) this.log.debug("failed to send heartbeat packet", { ...this.place, error });
    else this.log.warn(`connection refused to ${this.name}`, { ...this.place, error });
    this.destination.forgetAddresses();
  }

  private judge(): void {
    const { hard_timeout, phi_failure_detector, phi_threshold } = this.settings;
    const phi = phi_failure_detector ? this.detector.phi(now()) : 0;
    const timedOut = this.detector.silence(now()) > hard_timeout;
    if (!timedOut && phi <= phi_threshold) return;
    this.detector.clear();
    this.answered = 0;
    if (this.health === "detached") return;
    this.health = "detached";
    const cause = timedOut ? { hard_timeout: true } : { phi, phi_threshold };
    this.log.warn(`detached forwarding server '${this.name}'`, { ...this.place, ...cause });
    this.destination.disconnect(`the server '${this.name}' was detached`);
  }
}
