// x^300 + x^155 + x^117 + x^89 + 1 is a multiple of CRC-32's polynomial, and so is its 128th power. A word of 16
// bytes can therefore be cleared by adding it to four later ones, and the checksum stays the same.

/** Adds to each word from `start` to `end` four of the words from `cleared` on, which stands for 300 words earlier. */
export function fold(start: usize, end: usize, cleared: usize): void {
  for (let at = start, from = cleared; at < end; at += 16, from += 16) {
    const far = v128.xor(v128.load(from), v128.load(from, 89 * 16));
    const near = v128.xor(v128.load(from, 117 * 16), v128.load(from, 155 * 16));
    v128.store(at, v128.xor(v128.xor(far, near), v128.load(at)));
  }
}
