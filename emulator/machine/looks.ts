// When to look in on a run. It depends on the count alone, so every run of a guest is looked at in the same states.

/** About an eighth of the count so far. It is a power of two, as the bounds must be. */
export function lookInterval(time: number, shortest: number, longest: number): number {
  const eighth = 1 << (31 - Math.clz32(Math.min(time / 8 + 1, longest)));
  return Math.min(Math.max(eighth, shortest), longest);
}

/** The first count after `time` at which to look. */
export function nextLook(time: number, shortest: number, longest: number): number {
  const interval = lookInterval(time, shortest, longest);
  return (Math.floor(time / interval) + 1) * interval;
}
