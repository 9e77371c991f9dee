const CONCURRENT_WRITES = 4;
const IDLE_CHUNKS = 8;

interface FileUser {
  closeFiles(): Promise<void>;
}

/** Bounds the descriptors of a file buffer: few chunks are written at once, and only the latest stay open. */
export class DescriptorPool {
  private readonly idle = new Set<FileUser>();
  private readonly waiting: (() => void)[] = [];
  private writing = 0;

  async lend(user: FileUser, work: () => Promise<void>): Promise<void> {
    if (this.writing < CONCURRENT_WRITES) this.writing++;
    else await new Promise<void>((turn) => this.waiting.push(turn));
    this.idle.delete(user);
    try {
      await work();
      this.idle.add(user);
      const [oldest] = this.idle;
      if (this.idle.size > IDLE_CHUNKS) await this.retire(oldest);
    } finally {
      const next = this.waiting.shift();
      if (next) next();
      else this.writing--;
    }
  }

  retire(user: FileUser): Promise<void> {
    this.idle.delete(user);
    return user.closeFiles();
  }

  async retireAll(): Promise<void> {
    await Promise.all(Array.from(this.idle, (user) => this.retire(user)));
  }
}
