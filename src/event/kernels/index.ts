export { fold } from "./fold";
export { CELLS, DEEPEST, firstFreeByte, UNFINISHED } from "./memory";
export { entriesToLines, linesToEntries } from "./runs";
export { toJson } from "./to-json";
export { toPack } from "./to-pack";
