export {
  disk,
  fileBlocks,
  makeFolder,
  type OpenFile,
  replaceFile,
  syncFolder,
  unlessMissing,
  type WriteOptions,
  withFile,
  writeAll,
} from "../../buffer/disk.js";
export { lockPath, type Release, tryLockOnHost } from "../../buffer/lock.js";
