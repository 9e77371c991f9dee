export { DEEPEST, INPUT, OUTPUT, UNFINISHED, WINDOW, WRITTEN } from "./memory";
export { toJson } from "./to-json";
export { toPack } from "./to-pack";
