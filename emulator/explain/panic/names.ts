// The names that kernels give to the routine in which they give up.

/**
 * A routine that "gives up" is called only when all is lost. One that "may give up" proves a panic only by never
 * returning: `assert` may be a function that checks, and `panic_init` no panic at all.
 */
export type PanicKind = "gives up" | "may give up";

/** Some part of this is in every name that `kindOfName` accepts. */
export const PANIC_STEM = /panic|abort|assert|fatal|chk_fail|begin_unwind/i;

const OWNER = "(k|k_|kern_|kernel_|debug_|do_|os_|sys_|system_)?";
const GIVES_UP = new RegExp(
  `^${OWNER}((panic|abort)[fk]?|panic_(assert|fmt)|assert(ion)?_?(fail|failed|failure|func)|stack_chk_fail)$|rust_begin_unwind$`,
);
const MAY_GIVE_UP = new RegExp(`^${OWNER}(assert|fatal|fatal_error|panic_.*)$|_k?panic$`);
const DENIES = /(^|_)(no|not|non|without|test|tests)(_|$)/;
/** GCC's names for the copies and the parts that it makes of a function. */
const CLONE = /(\.(cold|part|constprop|isra|lto_priv)(\.\d+)?)+$/;
const RUST_HASH = /^h[\da-f]{16}$/;

export function kindOfName(symbol: string, extra: readonly string[]): PanicKind | undefined {
  const plain = symbol.replace(CLONE, "");
  if (extra.includes(plain)) return "gives up";
  const words = unqualified(plain)
    .replace(/^_+/, "")
    .replace(/([a-z])([A-Z])/g, "$1_$2")
    .toLowerCase();
  if (GIVES_UP.test(words)) return "gives up";
  return MAY_GIVE_UP.test(words) && !DENIES.test(words) ? "may give up" : undefined;
}

/** In a C++ or Rust name, each part comes after its length: `_ZN6Kernel5panicEPKc` is `Kernel::panic`. */
function unqualified(name: string): string {
  const [, isNested, first] = /^_Z(N?)L?(\d.*)/.exec(name) ?? [];
  const parts: string[] = [];
  for (let rest = first ?? ""; /^[1-9]/.test(rest) && (isNested || parts.length === 0); ) {
    const length = Number.parseInt(rest, 10);
    const start = String(length).length;
    parts.push(rest.slice(start, start + length));
    rest = rest.slice(start + length);
  }
  return parts.findLast((part) => !RUST_HASH.test(part)) ?? name;
}
