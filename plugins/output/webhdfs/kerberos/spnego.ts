// HTTP's Negotiate scheme (RFC 4559): a Kerberos request inside a GSS-API token inside SPNEGO (RFC 4178).
import * as der from "./der.js";
import { introduction, type Ticket } from "./messages.js";

export interface Negotiation {
  /** The Authorization header. It is good for one request. */
  readonly authorization: string;
  /** Whether this WWW-Authenticate header can only have come from the server that the ticket is for. */
  isAnsweredBy(header: string): boolean;
}

const SPNEGO_OID = Buffer.from("06062b0601050502", "hex");
const KERBEROS_OID = Buffer.from("06092a864886f712010202", "hex");
const REQUEST_ID = Buffer.from([1, 0]);

function kerberosReplyIn(token: Buffer): Buffer {
  const outer = der.firstItem(token);
  const { content } = outer.tag === der.APPLICATION ? outer : der.firstItem(new der.Fields(outer).bytes(2));
  return content.subarray(der.firstItem(content).whole.length + REQUEST_ID.length);
}

export function negotiate(ticket: Ticket): Negotiation {
  const { request, isAnsweredBy } = introduction(ticket);
  const kerberos = der.wrap(der.APPLICATION, KERBEROS_OID, REQUEST_ID, request);
  const offer = der.wrap(der.CONTEXT, der.record({ 0: der.list([KERBEROS_OID]), 2: der.octets(kerberos) }));
  return {
    authorization: `Negotiate ${der.wrap(der.APPLICATION, SPNEGO_OID, offer).toString("base64")}`,
    isAnsweredBy(header) {
      const [, token = ""] = /\bNegotiate +([\w+/=]+)/i.exec(header) ?? [];
      try {
        return isAnsweredBy(kerberosReplyIn(Buffer.from(token, "base64")));
      } catch {
        return false;
      }
    },
  };
}
