import { hex } from "../common/format.ts";
import { SECTOR_SIZE } from "../devices/disk.ts";
import { ImageError } from "./image-error.ts";

const SIGNATURE_OFFSET = 510;
/** How far into a disk it is worth looking for a signature that missed its place. */
export const SIGNATURE_SEARCH = 4 * SECTOR_SIZE;
const CURE = 'end the boot sector with "times 510-($-$$) db 0" and "dw 0xaa55"';

export function hasBootSignature(start: Uint8Array, offset = SIGNATURE_OFFSET): boolean {
  return start[offset] === 0x55 && start[offset + 1] === 0xaa;
}

/** Says what is wrong with a disk that begins with `start` and has no signature. */
export function missingSignature(start: Uint8Array): ImageError {
  return new ImageError("no-boot-signature", describe(start));
}

function describe(start: Uint8Array): string {
  const [first, second] = start.subarray(SIGNATURE_OFFSET);
  if (first === 0xaa && second === 0x55) {
    return 'its boot signature is byte-swapped: bytes 510 and 511 must be 0x55 and 0xaa, so write "dw 0xaa55"';
  }
  const misplaced = start.findLastIndex((_, offset) => hasBootSignature(start, offset) && endsCode(start, offset));
  if (misplaced >= 0) return `its boot signature is at byte ${misplaced}, not 510; ${CURE}`;
  if (start.length < SECTOR_SIZE) return `it has ${start.length} bytes, too few for a boot signature at 510; ${CURE}`;
  return `it has no boot signature: bytes 510 and 511 are ${hex(first, 2)} ${hex(second, 2)}, not 0x55 0xaa; ${CURE}`;
}

/** Tells a signature from the same two bytes inside an instruction, such as the `mov bx, 0xaa55` of int 13h/41h. */
function endsCode(start: Uint8Array, offset: number): boolean {
  return offset + 2 === start.length || start[offset - 1] === 0;
}
