import { asIndex, asText } from "../runtime/arguments.js";
import { integer } from "../runtime/arithmetic.js";
import { Comparable, ObjectClass, RClass, type Val } from "../runtime/classes.js";
import { ArgumentError, raise } from "../runtime/errors.js";
import { RData } from "../runtime/values.js";

interface Network {
  readonly bits: number;
  readonly prefix: number;
  readonly address: bigint;
}
type Address = RData<Network>;

export const IPAddr = new RClass("IPAddr", Comparable, ObjectClass);
const AddressError = new RClass("IPAddr::Error", ArgumentError);
const InvalidAddress = new RClass("IPAddr::InvalidAddressError", AddressError);
const InvalidPrefix = new RClass("IPAddr::InvalidPrefixError", InvalidAddress);

const ipv4Hex = (text: string): string => Buffer.from(text.split(".").map(Number)).toString("hex");

function ipv6Hex(text: string): string {
  const groupHex = (group: string): string => (group.includes(".") ? ipv4Hex(group) : group?.padStart(4, "0"));
  const [head, tail = ""] = text.split("::").map((half) => half.split(":").map(groupHex).join(""));
  return head + tail.padStart(32 - head.length, "0");
}

function masked({ bits, address }: Network, prefix: number): Network {
  if (!(prefix >= 0 && prefix <= bits)) raise(InvalidPrefix, "invalid length");
  const hostBits = BigInt(bits - prefix);
  return { bits, prefix, address: (address >> hostBits) << hostBits };
}

function parse(text: string): Network {
  const [written, mask] = text.split("/");
  const host = written.replace(/^\[(.*)\]$/, "$1").replace(/%.*/, "");
  const family = process.getBuiltinModule("node:net").isIP(host) || raise(InvalidAddress, `invalid address: ${text}`);
  const bits = family === 4 ? 32 : 128;
  const network = { bits, prefix: bits, address: BigInt(`0x${family === 4 ? ipv4Hex(host) : ipv6Hex(host)}`) };
  if (mask === undefined) return network;
  return masked(
    network,
    /^\d+$/.test(mask) ? Number(mask) : parse(mask).address.toString(2).replaceAll("0", "").length,
  );
}

const asNetwork = (value: Val): Network =>
  value instanceof RData && value.type === IPAddr ? value.data : parse(asText(value));

const contains = (network: Network, other: Network): boolean =>
  network.bits === other.bits &&
  network.prefix <= other.prefix &&
  masked(other, network.prefix).address === network.address;

const within =
  (ranges: string) =>
  ({ data }: Address): boolean =>
    ranges.split(" ").some((range) => contains(parse(range), { ...data, prefix: data.bits }));

function fullText({ bits, address }: Network): string {
  const hex = address.toString(16).padStart(bits / 4, "0");
  return bits === 32 ? Buffer.from(hex, "hex").join(".") : hex.replace(/.{4}(?!$)/g, "$&:");
}

const ipv4Part = ({ address }: Network): Network => ({ bits: 32, prefix: 32, address: BigInt.asUintN(32, address) });
const isMapped = within("::ffff:0:0/96");

function shortText(self: Address): string {
  const { data } = self;
  if (data.bits === 32) return fullText(data);
  return isMapped(self)
    ? `::ffff:${fullText(ipv4Part(data))}`
    : new URL(`http://[${fullText(data)}]`).hostname.slice(1, -1);
}

IPAddr.defineStatic({
  new: (_, [value]) =>
    new RData(
      IPAddr,
      typeof value === "number" ? ipv4Part({ bits: 32, prefix: 32, address: BigInt(value) }) : parse(asText(value)),
    ),
}).define<Address>({
  "ipv4?": ({ data }) => data.bits === 32,
  "ipv6?": ({ data }) => data.bits === 128,
  "ipv4_mapped?": isMapped,
  native: (self) => (isMapped(self) ? new RData(IPAddr, ipv4Part(self.data)) : self),
  "private?": within("10.0.0.0/8 172.16.0.0/12 192.168.0.0/16 fc00::/7"),
  "loopback?": within("127.0.0.0/8 ::1"),
  "link_local?": within("169.254.0.0/16 fe80::/10"),
  "include? ===": ({ data }, [other]) => contains(data, asNetwork(other)),
  mask: ({ data }, [prefix]) => new RData(IPAddr, masked(data, asIndex(prefix))),
  prefix: ({ data }) => data.prefix,
  to_i: ({ data }) => integer(data.address),
  to_s: shortText,
  to_string: ({ data }) => fullText(data),
  inspect: ({ data }) =>
    `#<IPAddr: IPv${data.bits === 32 ? 4 : 6}:${fullText(data)}/${fullText(masked({ ...data, address: (1n << BigInt(data.bits)) - 1n }, data.prefix))}>`,
  "<=>": ({ data }, [other]) =>
    asNetwork(other).bits === data.bits ? Math.sign(Number(data.address - asNetwork(other).address)) : null,
});
