// Parameters of the inputs that listen on a port, and the fields that say who sent an event.
import { boolean, duration, integer, packed, paramType, string } from "fluentd-ts/plugin";

export const listeningParams = (port: number) => ({
  port: integer({ default: port, min: 0, max: 65535, doc: "The port to listen on." }),
  bind: string({ default: "0.0.0.0", doc: "The address to listen on." }),
  blocking_timeout: duration({
    default: 0.5,
    doc: "How long Fluentd's event loop sleeps.",
    ignored: "the event loop wakes when there is work",
  }),
});

export const senderParams = {
  source_address_key: string({ optional: true, doc: "The field that gets the sender's address." }),
  source_hostname_key: string({ optional: true, doc: "The field that gets the sender's host name." }),
};

export const source_host_key = string({
  optional: true,
  doc: "The former name of `source_hostname_key`.",
  deprecated: "use source_hostname_key instead",
});

export const send_keepalive_packet = boolean({
  default: false,
  doc: "Whether idle connections are probed, so that those of vanished senders are closed.",
});

export const delimiter = paramType("string", (text) => {
  if (text === "") throw new Error("it must not be empty");
  return text;
})({ default: "\n", doc: "What ends a message on a connection." });

export interface Peer {
  readonly address: string;
  readonly host: string;
}

/** The fields to add for a sender, as a map; undefined when no key is set. */
export function senderFields(
  addressKey: string | undefined,
  hostKey: string | undefined,
  peer: Peer,
): Buffer | undefined {
  if (addressKey === undefined && hostKey === undefined) return undefined;
  const fields = new Map<string, string>();
  if (addressKey !== undefined) fields.set(addressKey, peer.address);
  if (hostKey !== undefined) fields.set(hostKey, peer.host);
  return packed(fields);
}
