// The framing of GDB's remote protocol: `$data#checksum`. A string here has one character for each byte.
import { InputError } from "../../common/errors.ts";
import { hexDigits } from "../../common/format.ts";

export const PACKET_SIZE = 0x4000;

const INTERRUPT = "\x03";
const ESCAPE_BIT = 0x20;

type Received =
  | { readonly kind: "packet"; readonly data: string }
  /** "damaged": a wrong checksum, or too long a packet. "again": GDB says that of the last reply. */
  | { readonly kind: "damaged" | "again" | "interrupt" };

/** Finds the packets in a stream that comes in pieces of any length. */
export class PacketReader {
  /** What has come since the last `$`; undefined between packets. */
  private partial: string | undefined;
  private checksumAt = -1;

  read(bytes: string): Received[] {
    return [...bytes].flatMap((byte) => this.take(byte) ?? []);
  }

  private take(byte: string): Received | undefined {
    if (byte === "$") {
      this.partial = "";
      this.checksumAt = -1;
      return undefined;
    }
    if (this.partial === undefined) {
      return byte === INTERRUPT ? { kind: "interrupt" } : byte === "-" ? { kind: "again" } : undefined;
    }
    const packet = this.partial + byte;
    if (byte === "#" && this.checksumAt < 0) this.checksumAt = packet.length;
    const isWhole = this.checksumAt > 0 && packet.length === this.checksumAt + 2;
    const isOver = isWhole || packet.length > 2 * PACKET_SIZE;
    this.partial = isOver ? undefined : packet;
    if (!isOver) return undefined;
    const data = packet.slice(0, this.checksumAt - 1);
    const isSound = isWhole && packet.slice(this.checksumAt).toLowerCase() === checksumOf(data);
    return isSound
      ? { kind: "packet", data: data.replace(/}(.)/gs, (_, escaped) => flip(escaped)) }
      : { kind: "damaged" };
  }
}

export function frame(data: string): string {
  const escaped = data.replace(/[$#}*]/g, (special) => `}${flip(special)}`);
  return `$${escaped}#${checksumOf(escaped)}`;
}

export function toHex(bytes: Iterable<number>): string {
  return Array.from(bytes, (byte) => hexDigits(byte, 2)).join("");
}

export function fromHex(digits: string): Uint8Array {
  if (digits.length % 2 || /[^\da-f]/i.test(digits)) throw new InputError("Those are not bytes in hexadecimal.");
  return Uint8Array.from(digits.match(/../g) ?? [], (pair) => Number.parseInt(pair, 16));
}

/** The numbers in "addr,length". An address may come with its sign extended. */
export function numbersIn(text: string, count: number): number[] {
  const parts = text.split(",");
  if (parts.length !== count || !parts.every((part) => /^[\da-f]{1,16}$/i.test(part))) {
    throw new InputError(`Expected ${count} numbers in hexadecimal.`);
  }
  return parts.map((part) => Number.parseInt(part.slice(-8), 16));
}

function flip(byte: string): string {
  return String.fromCharCode(byte.charCodeAt(0) ^ ESCAPE_BIT);
}

function checksumOf(data: string): string {
  return toHex([[...data].reduce((sum, byte) => sum + byte.charCodeAt(0), 0) & 0xff]);
}
