// Numbers of the PC that several families of mistakes need.
import { Vector } from "../boot/bios/rom.ts";

/** The opcode of JMP with a selector and an offset. */
export const FAR_JUMP = 0xea;
export const DISK_SERVICE = Vector.Disk;
/** Where a descriptor or a gate has its type, its DPL and its present bit. */
export const ACCESS_BYTE = 5;
export const TSS_SIZE = 104;
/** Those below it are the processor's own. */
export const FIRST_FREE_VECTOR = 0x20;
