// Types that only the built-in plugins use. They are left out of the declarations.
export type { GroupMember } from "../buffer/chunk.js";
export type { Origin } from "../event/flow.js";
export type { Kept } from "./context.js";
