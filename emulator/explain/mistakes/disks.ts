// ATA drives that are not given the time they ask for.
import type { AtaMisuse } from "../../devices/ata/channel.ts";
import type { Draft } from "../draft.ts";
import type { Journal } from "../journal.ts";

const WORDS: Partial<Record<AtaMisuse["kind"], readonly [message: string, detail: string]>> = {
  "command-while-busy": ["this command is sent while the drive is busy", "ignores it"],
  "data-while-busy": ["data is transferred while the drive is busy", "neither gives nor takes any"],
  "data-without-request": ["data is transferred that the drive has not asked for", "neither gives nor takes any"],
};

export function watchDisks(journal: Journal): void {
  const seen = journal.mark();
  const onMisuse = ({ drive, kind }: AtaMisuse): void => {
    const words = WORDS[kind];
    if (!words || seen.isReached) return;
    seen.reach();
    const status = kind === "data-without-request" ? "DRQ clear" : "BSY set";
    journal.suspect(
      "disk-busy",
      (_, time): Draft => ({
        id: "disk-busy",
        severity: "harmful",
        culprit: time,
        message: words[0],
        details: [
          `Drive ${drive} has ${status} in its status, and ${words[1]}. QEMU's drive is often quick enough to hide this; a real one is not.`,
        ],
        help: "poll the status until BSY (0x80) is clear before a command, and until DRQ (0x08) is set as well before each sector.",
      }),
    );
  };
  for (const channel of journal.machine.board.ata) journal.on(channel.misuses, onMisuse);
}
