// ATA drives that are not given the time they ask for.
import type { AtaMisuse } from "../../devices/ata/channel.ts";
import type { Draft } from "../draft.ts";
import type { Journal } from "../journal.ts";

const QUICKER_ON_QEMU = "QEMU's drive is often quick enough to hide this; a real one is not.";

const WORDS: Partial<Record<AtaMisuse["kind"], readonly [message: string, detail: string]>> = {
  "command-while-busy": [
    "this command is sent while the drive is busy",
    `has BSY set in its status, and ignores the command. ${QUICKER_ON_QEMU}`,
  ],
  "data-while-busy": [
    "this transfer starts while the drive is busy",
    `has BSY set in its status, and neither gives nor takes data. ${QUICKER_ON_QEMU}`,
  ],
  "data-without-request": [
    "this transfer starts while the drive has not asked for one",
    "has DRQ clear in its status, and neither gives nor takes data.",
  ],
  "data-unchecked": [
    "this transfer starts without waiting for the drive",
    "has just been given a command, or finished a sector, and its status has not been read since. " +
      "This drive is ready at once, but a real one may still be busy, and the data is then lost.",
  ],
};

export function watchDisks(journal: Journal): void {
  const seen = { latent: journal.mark(), harmful: journal.mark() };
  const onMisuse = ({ drive, kind }: AtaMisuse): void => {
    const words = WORDS[kind];
    const severity = kind === "data-unchecked" ? "latent" : "harmful";
    if (!words || seen[severity].isReached) return;
    seen[severity].reach();
    journal.suspect(
      `disk-busy ${severity}`,
      (_, time): Draft => ({
        id: "disk-busy",
        severity,
        culprit: time,
        message: words[0],
        details: [`Drive ${drive} ${words[1]}`],
        help: "read the status port until BSY (0x80) is clear before a command, and until DRQ (0x08) is set as well before each sector.",
      }),
    );
  };
  for (const channel of journal.machine.board.ata) journal.on(channel.misuses, onMisuse);
}
