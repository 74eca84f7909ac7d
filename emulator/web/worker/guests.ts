// The page's guests: the one that was published with it, and those that are dropped on it.
import { recognise } from "../../boot/recognise.ts";
import { elfBits } from "../../common/elf.ts";
import { InputError } from "../../common/errors.ts";
import { decodeText } from "../../common/text.ts";
import type { Medium } from "../../devices/wiring.ts";
import type { Guest } from "../../explain/run.ts";
import type { MachineConfig } from "../../machine/config.ts";
import { DEFAULT_MEMORY, SAMPLE_MEMORY, setUp, takesCommandLine } from "../../machine/set-up.ts";
import { formatOf, LARGEST_SYMBOL_FILE, SNIFFED_BYTES, type SymbolInput } from "../../symbols/inputs.ts";
import { baseName } from "../../symbols/paths.ts";
import { MANIFEST_VERSION, type Manifest, type PageGuest, type PublishedFile } from "../manifest.ts";

export function publishedGuest(manifest: Manifest, open: (file: PublishedFile) => Medium): PageGuest {
  if (manifest.version !== MANIFEST_VERSION) throw new InputError("this guest was published for another version");
  const { settings, kernel, disks, floppy, cdrom, bios, modules, symbols, sources } = manifest;
  const read = (file: PublishedFile): Uint8Array => contentOf(open(file));
  return {
    config: {
      ...settings,
      kernel: kernel && open(kernel),
      disks: disks.map((disk) => (disk ? open(disk) : undefined)),
      floppy: floppy && open(floppy),
      cdrom: cdrom && open(cdrom),
      bios: bios && read(bios),
      modules: modules.map((module) => ({ name: module.name, bytes: read(module) })),
    },
    symbols: symbols.map(({ file, image, ...rest }) => ({
      ...rest,
      name: file.name,
      bytes: read(file),
      image: image && read(image),
    })),
    readSource(path) {
      const source = sources.find(({ name }) => name === path);
      return source && decodeText(read(source));
    },
    inputs: manifest.inputs,
    disabledFindings: manifest.disabledFindings,
    panics: manifest.panics,
    stops: manifest.stops,
  };
}

/** Sorts files by their content into the image, further disks, symbols and sources. A boot disk beats a kernel. */
export function droppedGuest(files: readonly Medium[]): Guest {
  const kinds = new Map(files.map((file) => [file, kindOf(file)]));
  const ofKind = (...wanted: string[]): Medium[] => files.filter((file) => wanted.includes(kinds.get(file) as string));
  const [medium] = [...ofKind("cdrom", "disk", "floppy"), ...ofKind("kernel"), ...ofKind("other", "elf"), ...files];
  const kind = recognise(medium);
  if (kind === "source") {
    throw new InputError(`${medium.name} is text, and the page has no assembler; run "faultline view ${medium.name}"`);
  }
  const symbols = files
    .filter((file) => file.size <= LARGEST_SYMBOL_FILE && formatOf(file.read(0, SNIFFED_BYTES)))
    .map((file): SymbolInput => ({ name: file.name, bytes: contentOf(file) }));
  const memorySize = kind === "disk" && takesCommandLine(medium) ? SAMPLE_MEMORY : DEFAULT_MEMORY;
  const disks = ofKind("disk", "other").filter((disk) => disk !== medium);
  return {
    config: setUp({ kind, medium }, { memorySize, disks }),
    symbols,
    readSource(path) {
      const source = ofKind("source").find(({ name }) => name === baseName(path));
      return source && decodeText(contentOf(source));
    },
  };
}

/** Whether it boots the sample kernel, or a student's version of it. */
export function isSample({ kernel, disks }: MachineConfig): boolean {
  return !kernel && disks?.[0] !== undefined && takesCommandLine(disks[0]);
}

export function nameOf({ kernel, bootOrder, disks, floppy, cdrom }: MachineConfig): string {
  const media = { disk: disks?.[0], floppy, cdrom };
  const medium = kernel ?? media[bootOrder?.[0] ?? "disk"] ?? floppy ?? cdrom;
  return baseName(medium?.name ?? "BIOS");
}

function kindOf(file: Medium): string {
  try {
    return recognise(file);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return elfBits(file.read(0, SNIFFED_BYTES)) ? "elf" : "other";
  }
}

function contentOf(medium: Medium): Uint8Array {
  return medium.read(0, medium.size);
}
