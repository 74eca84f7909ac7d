// Binary-coded decimal, in which the timer can count and the real-time clock tells the time.

export function toBcd(value: number): number {
  return value === 0 ? 0 : (toBcd(Math.floor(value / 10)) << 4) | (value % 10);
}

export function fromBcd(digits: number): number {
  return digits === 0 ? 0 : fromBcd(digits >> 4) * 10 + (digits & 0xf);
}
