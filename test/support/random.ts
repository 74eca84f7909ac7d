const EDGES = [0, 1, 0x7f, 0x80, 0xff, 0x100, 0xfff, 0x7fff, 0x8000, 0xffff, 0x10000, 0x7fffffff, 0x80000000, -1];

/** A seeded generator, quick enough to fill memory with. */
export class Random {
  constructor(private state: number) {}

  /** 32 bits, unsigned. */
  word(): number {
    this.state = (this.state + 0x9e3779b9) | 0;
    let mixed = Math.imul(this.state ^ (this.state >>> 16), 0x85ebca6b);
    mixed = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35);
    return (mixed ^ (mixed >>> 16)) >>> 0;
  }

  below(bound: number): number {
    return this.word() % bound;
  }

  oneIn(count: number): boolean {
    return this.below(count) === 0;
  }

  pick<T>(choices: readonly T[]): T {
    return choices[this.below(choices.length)];
  }

  bytes(length: number): Uint8Array {
    const bytes = new Uint8Array(length);
    for (let i = 0; i < length; i++) bytes[i] = this.word();
    return bytes;
  }

  /** A word that is often small, or next to a boundary at which carries and signs change. */
  operand(): number {
    if (this.oneIn(2)) return this.word();
    return (this.oneIn(3) ? this.below(40) : this.pick(EDGES) + this.pick([0, 0, 1, -1])) >>> 0;
  }
}
