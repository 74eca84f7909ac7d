/** A test thread starts as the command itself, with this argument, and so gains from the command's code cache. */
export const THREAD_ARGUMENT = "--internal-test-thread";
