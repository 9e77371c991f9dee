/** Set once a pipeline runs inside another program. V8's flags and its collector are then that program's. */
export const host = { embedded: false };
