export const KiB = 1024;
export const MiB = 1024 * KiB;
export const GiB = 1024 * MiB;
/** The length of the 32-bit address space. */
export const ALL_ADDRESSES = 4 * GiB;

/** The width of an operand or a bus access, in bytes. */
export type Size = 1 | 2 | 4;

export function alignUp(value: number, alignment: number): number {
  return Math.ceil(value / alignment) * alignment;
}
