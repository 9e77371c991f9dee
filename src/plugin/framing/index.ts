// Cuts a stream of bytes into frames, such as the spans that a parser takes.
export { Framer, type FrameSink } from "./framer.js";
export { PackWalker } from "./pack-walker.js";
export type { Framing } from "./scanners.js";
