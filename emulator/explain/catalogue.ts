// Every way in which a mistake is found. docs/findings.md describes the findings themselves.
import type { Diagnosis, Review } from "./draft.ts";
import type { Journal } from "./journal.ts";
import { reviewBits, reviewOrigin } from "./mistakes/assembling.ts";
import { watchA20, watchUnsetSegments } from "./mistakes/assumptions.ts";
import { reviewDirection, watchDirection } from "./mistakes/direction.ts";
import { watchDisks } from "./mistakes/disks.ts";
import { reviewMissingData, watchBlankCode } from "./mistakes/empty-memory.ts";
import { watchFailedReads } from "./mistakes/failed-reads.ts";
import { reviewFaultLoop } from "./mistakes/fault-loops.ts";
import {
  badGate,
  gatePrivilege,
  idtTooShort,
  interruptsWithoutIdt,
  unmappedHandler,
  watchModeSwitch,
} from "./mistakes/gates.ts";
import { reviewReturn, unbalancedIret } from "./mistakes/handlers.ts";
import { floatingPoint, movToCs, reviewFloatingPoint } from "./mistakes/instructions.ts";
import { watchLoads } from "./mistakes/loading.ts";
import { codeUnmapped, deniedByDirectory, reviewMovedCode, systemTableUnmapped } from "./mistakes/mappings.ts";
import { malformedTables, reviewFrames, watchTables } from "./mistakes/page-tables.ts";
import { reviewCascade, reviewEoi, watchPic } from "./mistakes/pic.ts";
import { reviewRebootLoop } from "./mistakes/reboots.ts";
import { danglingSelector, reviewSelectors, staleSegment, watchLoaderGdt } from "./mistakes/segments.ts";
import { reviewStack, stackOffItsPages } from "./mistakes/stacks.ts";
import { watchTlb } from "./mistakes/stale-tlb.ts";
import { badGdt, paddedPointer } from "./mistakes/table-pointers.ts";
import { noKernelStack, reviewKernelStack, tssTooSmall, watchTss } from "./mistakes/tss.ts";

/** They listen, from power-on, to events that are rare or cost next to nothing. */
export const WATCHERS: readonly ((journal: Journal) => void)[] = [
  watchUnsetSegments,
  watchA20,
  watchLoads,
  watchFailedReads,
  watchBlankCode,
  watchModeSwitch,
  watchLoaderGdt,
  watchTss,
  watchPic,
  watchDirection,
  watchTables,
  watchTlb,
  watchDisks,
];

/** The first that fits an exception explains it, so a cause stands before what it can pass for. */
export const DIAGNOSES: readonly Diagnosis[] = [
  movToCs,
  floatingPoint,
  interruptsWithoutIdt,
  paddedPointer,
  unbalancedIret,
  malformedTables,
  systemTableUnmapped,
  tssTooSmall,
  noKernelStack,
  deniedByDirectory,
  codeUnmapped,
  unmappedHandler,
  stackOffItsPages,
  staleSegment,
  idtTooShort,
  gatePrivilege,
  badGdt,
  danglingSelector,
  badGate,
];

export const REVIEWS: readonly Review[] = [
  reviewBits,
  reviewOrigin,
  reviewMissingData,
  reviewFloatingPoint,
  reviewMovedCode,
  reviewKernelStack,
  reviewStack,
  reviewReturn,
  reviewDirection,
  reviewFrames,
  reviewSelectors,
  reviewEoi,
  reviewCascade,
  reviewFaultLoop,
  reviewRebootLoop,
];
