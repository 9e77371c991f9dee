// The parts of KafkaJS that are used. Its producer and consumer hide per-partition results and commit on
// their own schedule, so this reaches for the layer below them, which is why the version is pinned.
import type { Socket } from "node:net";
import { importOptional } from "fluentd-ts/plugin/optional";

const PACKAGE = "kafkajs";

export interface Address {
  readonly host: string;
  readonly port: number;
}

export type ByTopic<T> = { topic: string; partitions: T[] }[];
type Offsets = Promise<{ responses: ByTopic<{ partition: number; offset: string }> }>;

export interface Metadata {
  brokers: (Address & { nodeId: number })[];
  topicMetadata: {
    topic: string;
    topicErrorCode: number;
    isInternal?: boolean;
    partitionMetadata: { partitionId: number; leader: number }[];
  }[];
}

export interface Joined {
  generationId: number;
  leaderId: string;
  memberId: string;
  members: { memberId: string; memberMetadata: Buffer }[];
}

export interface Broker {
  readonly versions: Record<number, { maxVersion: number } | undefined> | null;
  connect(): Promise<void>;
  lookupRequest(apiKey: number, definition: unknown): (options: object) => Exchange<unknown>;
  initProducerId(options: object): Promise<{ producerId: string; producerEpoch: number }>;
  findGroupCoordinator(options: object): Promise<{ coordinator: Address }>;
  joinGroup(options: object): Promise<Joined>;
  syncGroup(options: object): Promise<{ memberAssignment: Buffer | null }>;
  heartbeat(options: object): Promise<unknown>;
  leaveGroup(options: object): Promise<unknown>;
  offsetCommit(options: object): Promise<unknown>;
  offsetFetch(options: object): Offsets;
  listOffsets(options: object): Offsets;
}

export interface Exchange<T> {
  request: object;
  response: { decode(payload: Buffer): T | Promise<T>; parse(decoded: T): T };
}

export interface Connection {
  /** The size of the answer being received. */
  readonly bytesNeeded: number;
  readonly requestQueue: { readonly pending: unknown[]; scheduleCheckPendingRequests(): void };
  processData(bytes: Buffer): void;
  send<T>(exchange: Exchange<T>): Promise<T>;
}

export type SocketFactory = (options: { onConnect(): void }) => Socket;

export interface Library {
  Broker: new (options: object) => Broker;
  ConnectionPool: new (options: object) => { pool: Connection[] };
  Encoder: new () => { writeBuffer(bytes: Buffer): unknown };
  requests: { Metadata: unknown };
  errorCodes: { code: number; type: string; message: string; retriable: boolean }[];
  MemberMetadata: { encode(fields: object): Buffer; decode(bytes: Buffer): { topics: string[] } };
  MemberAssignment: {
    encode(fields: object): Buffer;
    decode(bytes: Buffer): { assignment: Record<string, number[]> } | null;
  };
}

export async function loadLibrary(): Promise<Library> {
  await importOptional(PACKAGE, "Kafka");
  const part = async <T>(path: string): Promise<T> => (await import(`${PACKAGE}/src/${path}.js`)).default;
  return {
    Broker: await part("broker/index"),
    ConnectionPool: await part("network/connectionPool"),
    Encoder: await part("protocol/encoder"),
    ...(await part<Pick<Library, "requests">>("protocol/requests/index")),
    ...(await part<Pick<Library, "errorCodes">>("protocol/error")),
    ...(await part<Pick<Library, "MemberMetadata" | "MemberAssignment">>("consumer/assignerProtocol")),
  };
}
