// Child processes whose pipes are always drained, and that end with their plugin.
export { type Child, type Exit, type Processes, type ProcessOptions, processes, shellWord } from "./child.js";
