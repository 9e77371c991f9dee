import type { HttpResponse } from "fluentd-ts/plugin/http-client";
import { jsonOf } from "../../common/http/json.js";

const LONGEST_MESSAGE = 1000;
/** HDFS raises these before it takes any data. */
const UNTOUCHED = ["AlreadyBeingCreated", "RecoveryInProgress", "FileAlreadyExists", "AccessControl"];
const BAD_NAME = ["InvalidPath", "PathComponentTooLong", "ParentNotDirectory"];

/** A server's refusal. */
export class HdfsError extends Error {
  readonly status: number;
  /** The Java class without its package and the word Exception, or "" when the answer is no RemoteException. */
  readonly exception: string;

  constructor(operation: string, url: URL, response: HttpResponse) {
    const remote = jsonOf<{ RemoteException: Record<string, unknown> }>(response)?.RemoteException;
    // The message may go on with a Java stack trace.
    const [message] = String(remote?.message).split("\n");
    let reason = remote ? `${response.status} ${remote.exception}: ${message}` : response.describe();
    for (const token of ["delegation", "token"].map((name) => url.searchParams.get(name))) {
      if (token) reason = reason.replaceAll(token, "xxxxxx");
    }
    super(`${url.host} refused ${operation}: ${reason.slice(0, LONGEST_MESSAGE)}`);
    this.status = response.status;
    this.exception = String(remote?.exception ?? "").replace(/Exception$/, "");
  }

  /** A standby that is shown a token wraps its refusal in another exception. */
  get isStandby(): boolean {
    return this.message.includes("StandbyException");
  }

  get isBadToken(): boolean {
    return !this.isStandby && /InvalidToken|DELEGATION_TOKEN|WEBHDFS delegation/.test(this.message);
  }

  get isBadName(): boolean {
    return BAD_NAME.includes(this.exception) || /Invalid path|not a valid DFS filename/i.test(this.message);
  }

  /** HDFS answers 403 to passing troubles too, but then names an exception. */
  get isLasting(): boolean {
    if (this.status === 403) return ["", "AccessControl"].includes(this.exception);
    return [400, 404, 405, 501].includes(this.status);
  }

  get leftFileUntouched(): boolean {
    return UNTOUCHED.includes(this.exception) || this.isBadName;
  }
}
