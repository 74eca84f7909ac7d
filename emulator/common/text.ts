const SNIFFED_BYTES = 512;

/** Controls other than tab, and the marks that reorder a line or break it. */
const UNPRINTABLE = /[^\P{Cc}\t]|[\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;

/** Text as editors save it: UTF-8 or UTF-16, with or without a byte-order mark. Lines come to end in "\n" alone. */
export function decodeText(bytes: Uint8Array): string {
  // A browser's decoder refuses shared memory, so it gets a copy.
  return new TextDecoder(encodingOf(bytes)).decode(bytes.slice()).replace(/\r\n?/g, "\n");
}

export function hasUtf16Mark([first, second]: Uint8Array): boolean {
  return (first === 0xff && second === 0xfe) || (first === 0xfe && second === 0xff);
}

export function encodingOf(bytes: Uint8Array): "utf-8" | "utf-16le" | "utf-16be" {
  if (hasUtf16Mark(bytes)) return bytes[0] === 0xff ? "utf-16le" : "utf-16be";
  // Without a mark, UTF-16 shows in the zero half of each ASCII character.
  const start = bytes.subarray(0, SNIFFED_BYTES);
  const zeros = [0, 0];
  for (let index = start.indexOf(0); index >= 0; index = start.indexOf(0, index + 1)) zeros[index % 2]++;
  if (zeros[1] > start.length / 4 && zeros[0] === 0) return "utf-16le";
  if (zeros[0] > start.length / 4 && zeros[1] === 0) return "utf-16be";
  return "utf-8";
}

/** One line that cannot steer a terminal: control characters, line ends among them, are spelt as `\x1b`. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, (character) => {
    const code = character.charCodeAt(0);
    return code > 0xff ? `\\u${code.toString(16)}` : `\\x${code.toString(16).padStart(2, "0")}`;
  });
}

/** Like `printable`, for text whose line ends should stay. */
export function printableLines(text: string): string {
  return text.split(/\r?\n/).map(printable).join("\n");
}
