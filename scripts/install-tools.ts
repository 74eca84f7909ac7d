// Installs the system's packages that a make target needs: tsx scripts/install-tools.ts GROUP...
// Where it cannot, it prints the one command that would, and fails.
import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";

/** A program on the PATH or a file, and the Debian packages that bring it. */
type Tool = readonly [sign: string, ...packages: string[]];

const GROUPS: Readonly<Record<string, readonly Tool[]>> = {
  nasm: [["nasm", "nasm"]],
  peers: [
    ["qemu-system-i386", "qemu-system-x86"],
    ["bochs", "bochs", "bochs-term", "bochsbios", "vgabios"],
    ["objcopy", "binutils"],
  ],
  bench: [["/usr/bin/time", "time"]],
  interop: [
    ["gcc", "gcc"],
    ["/usr/lib32/libc.a", "gcc-multilib"],
    ["gdb", "gdb"],
    ["qemu-img", "qemu-utils"],
    ["git", "git"],
    ["grub-mkrescue", "grub-common"],
    ["/usr/lib/grub/i386-pc", "grub-pc-bin"],
    ["/boot/invaders.exec", "grub-invaders"],
    ["xorriso", "xorriso"],
    ["mformat", "mtools"],
    ["chromium", "chromium"],
    ["tmux", "tmux"],
  ],
};

/** They all know NASM as "nasm". The other names above are APT's alone. */
const MANAGERS = [
  "apt-get install -y --no-install-recommends",
  "dnf install -y",
  "pacman -S --needed --noconfirm",
  "zypper --non-interactive install",
  "apk add",
  "brew install",
].map((command) => command.split(" "));

function isPresent(sign: string): boolean {
  const folders = sign.startsWith("/") ? [""] : (process.env.PATH ?? "").split(delimiter);
  return folders.some((folder) => existsSync(join(folder, sign)));
}

/** Its output goes to standard error, which leaves standard output to the guest. */
function succeeds([program, ...args]: readonly string[]): boolean {
  const env = { ...process.env, DEBIAN_FRONTEND: "noninteractive" };
  return spawnSync(program, args, { env, stdio: ["inherit", 2, 2] }).status === 0;
}

/** Returns what is left for the user to do. */
function install(packages: readonly string[]): string | undefined {
  const manager = MANAGERS.find(([program]) => isPresent(program));
  const isApt = manager?.[0] === "apt-get";
  if (!manager || (!isApt && packages.some((name) => name !== "nasm"))) {
    return `Install ${packages.join(", ")} with your system's package manager.`;
  }
  const needsRoot = manager[0] !== "brew" && process.getuid?.() !== 0;
  // With -n, sudo fails rather than ask for a password that nobody expected to give.
  const prefix = needsRoot ? ["sudo", "-n"] : [];
  const command = [...manager, ...packages];
  if (!needsRoot || succeeds([...prefix, "true"])) {
    console.error(`Installing with: ${command.join(" ")}`);
    if (isApt) succeeds([...prefix, "apt-get", "update", "-qq"]);
    if (succeeds([...prefix, ...command])) return undefined;
  }
  return `Install with: ${needsRoot ? "sudo " : ""}${command.join(" ")}`;
}

const missing = process.argv
  .slice(2)
  .flatMap((group) => GROUPS[group])
  .filter(([sign]) => !isPresent(sign));
if (missing.length > 0) {
  console.error(`Not installed: ${missing.map(([sign]) => sign).join(", ")}.`);
  const advice = install(missing.flatMap(([, ...packages]) => packages));
  if (advice) {
    console.error(advice);
    process.exitCode = 1;
  }
}
