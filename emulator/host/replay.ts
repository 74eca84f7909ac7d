// What --replay brings to a run besides its input.
import { printable } from "../common/text.ts";
import type { MachineConfig } from "../machine/config.ts";
import type { TimedInput } from "../machine/input.ts";
import { hashOf, imagesOf } from "./hashes.ts";
import { type RunOptions, spelling } from "./options.ts";
import { shortPath } from "./paths.ts";
import { readRecording } from "./recording.ts";

/** Those that move a guest's interrupts, and that no image shows. */
const TIMING = ["memory", "fillMemory", "seed", "mips", "tlb"] as const;

/** The recorded options, under those that the user gave. */
export function withRecordedOptions<Options extends RunOptions>(given: Options): Options {
  const recorded = given.replay === undefined ? undefined : readRecording(given.replay).options;
  if (!recorded) return given;
  // Reports name source files as NASM was told them. Defines are for source, and another image may be none.
  const { image, define, ...rest } = recorded;
  const isSameImage = image !== undefined && shortPath(given.image ?? image) === shortPath(image);
  const isSource = isSameImage || /\.n?asm$/i.test(given.image ?? "");
  const hasOwnMedia =
    [given.disk, given.floppy, given.cdrom].some(Boolean) && !recorded.disk && !recorded.floppy && !recorded.cdrom;
  return { ...rest, ...(isSource && { define }), ...(image && !hasOwnMedia && { image: shortPath(image) }), ...given };
}

/** The input to give again, and a warning for each thing that may send the guest another way. */
export function replayOf(
  options: RunOptions,
  config: MachineConfig,
): { inputs: readonly TimedInput[]; warnings: string[] } {
  if (options.replay === undefined) return { inputs: [], warnings: [] };
  const { inputs, options: recorded, hashes } = readRecording(options.replay);
  if (!recorded || !hashes) return { inputs, warnings: [] };
  const images = imagesOf(config);
  const used = { ...options, memory: config.memorySize };
  const plain = (value: unknown): unknown => (value === "all" ? undefined : value);
  const differences = [
    ...TIMING.filter((name) => plain(used[name]) !== plain(recorded[name])).map(
      (name) => `--${spelling(name)} has changed`,
    ),
    ...images
      .filter(([place, medium]) => hashes[place] !== hashOf(medium))
      .map(([, { name }]) => `${name} has changed`),
    ...Object.keys(hashes)
      .filter((place) => !images.some(([own]) => own === place))
      .map((place) => `the image for ${place} has gone`),
  ];
  const warn = (difference: string): string =>
    printable(`warning: ${difference} since ${options.replay} was recorded, so the guest may take another course`);
  return { inputs, warnings: differences.map(warn) };
}
