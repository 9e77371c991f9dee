export { DEEPEST, firstFreeByte, UNFINISHED, WRITTEN } from "./memory";
export { toJson } from "./to-json";
export { toPack } from "./to-pack";
