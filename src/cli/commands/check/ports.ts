// Sources that would take the same TCP port, which a start only finds when it listens.
import { isIPv4 } from "node:net";
import { attributeText } from "../../../config/element.js";
import { describePosition, type Position } from "../../../log/errors.js";
import type { Findings } from "./findings.js";
import { lineOf, type Survey } from "./survey.js";

const DEFAULT_PORTS = new Map([
  ["forward", 24224],
  ["http", 9880],
  ["tcp", 5170],
]);
const EVERYWHERE = "0.0.0.0";

export function checkPorts({ plugins }: Survey, findings: Findings): void {
  const taken = new Map<number, { bind: string; position: Position }[]>();
  for (const { kind, type, element } of plugins) {
    if (kind !== "input" || !DEFAULT_PORTS.has(type)) continue;
    const port = Number(attributeText(element, "port") ?? DEFAULT_PORTS.get(type));
    if (!(port > 0)) continue;
    const bind = attributeText(element, "bind") ?? EVERYWHERE;
    const earlier = taken.get(port) ?? [];
    const overlaps = (other: string): boolean =>
      other === bind || ([other, bind].includes(EVERYWHERE) && [other, bind].every(isIPv4));
    const rival = earlier.find((other) => overlaps(other.bind));
    if (rival) {
      const message = `the <source> at ${describePosition(rival.position)} listens on port ${port} already.`;
      findings.add("duplicate", lineOf(element, "port"), message);
    }
    taken.set(port, [...earlier, { bind, position: element.position }]);
  }
}
