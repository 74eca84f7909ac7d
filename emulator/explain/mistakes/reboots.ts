// A guest that does nothing but restart.
import type { Review } from "../draft.ts";

export const reviewRebootLoop: Review = ({ situation, lastStep }) => {
  if (situation.idle?.how !== "rebooting") return undefined;
  return {
    id: "reboot-loop",
    severity: "symptom",
    culprit: lastStep,
    message: "the guest resets the machine here, on every boot",
    details: ["Each boot leaves memory and the disks as it found them, so the next one does the same."],
    help: "halt in place of the reset, so that what led to it can be seen.",
  };
};
