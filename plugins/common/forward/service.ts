// Plugins of the kind `service_discovery`, which tell an output its servers.
import { boolean, integer, pluginKind, string, type Values } from "fluentd-ts/plugin";

export const FORWARD_PORT = 24224;

export const loginParams = {
  shared_key: string({ optional: true, secret: true, doc: "This server's key, in place of the general one." }),
  username: string({ default: "", doc: "The user to log in as." }),
  password: string({ default: "", secret: true, doc: "That user's password." }),
};

export const serviceParams = {
  host: string({ doc: "The server's address or name." }),
  name: string({ optional: true, doc: "Its name in the log, and in its certificate when `host` is an address." }),
  port: integer({ default: FORWARD_PORT, min: 1, max: 65535, doc: "The server's port." }),
  ...loginParams,
  standby: boolean({ default: false, doc: "Use this server only in place of one that is down." }),
  weight: integer({ default: 60, min: 0, doc: "This server's share of the chunks." }),
};

export type Service = Values<typeof serviceParams>;

export interface ServiceDiscovery {
  /** The servers as last seen. */
  services(): readonly Service[];
  /** Set when the list is filled only at start. */
  readonly late?: boolean;
}

export const defineServiceDiscovery = pluginKind<ServiceDiscovery>("service_discovery");
