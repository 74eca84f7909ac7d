import { type ElfFile, SectionFlag } from "../../common/elf.ts";

interface DebugSection {
  readonly bytes: Uint8Array;
  readonly address: number;
}

/** Finds a section by name. One that is absent is empty. */
export type DebugSections = (name: string) => DebugSection;

export function debugSectionsOf(elf: ElfFile): DebugSections {
  const headers = new Map(elf.sections().map((header) => [header.name, header]));
  return (name) => {
    const header = headers.get(name);
    if (header ? header.flags & SectionFlag.Compressed : headers.has(name.replace(".", ".z"))) {
      throw new Error(`${name} is compressed; link with --compress-debug-sections=none`);
    }
    return { bytes: header ? elf.contents(header) : new Uint8Array(), address: header?.address ?? 0 };
  };
}
