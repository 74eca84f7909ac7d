import { InputError } from "../common/errors.ts";

export type ImageErrorId =
  | "no-boot-signature"
  | "elf-64-bit"
  | "multiboot-missing"
  | "multiboot-misaligned"
  | "multiboot-too-far"
  | "multiboot-checksum";

/** An image that cannot boot because of a well-known mistake. `id` names the finding that describes it. */
export class ImageError extends InputError {
  constructor(
    readonly id: ImageErrorId,
    message: string,
  ) {
    super(message);
  }
}

/** Runs `work`, and puts the image's name before the message of any InputError that it throws. */
export function naming<T>(name: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    if (error instanceof InputError) error.message = `${name} cannot boot: ${error.message}`;
    throw error;
  }
}
