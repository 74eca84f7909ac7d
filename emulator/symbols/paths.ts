/** Paths as debug information holds them. They may come from another system, so both kinds of slash count. */

const SEPARATOR = /[\\/]/;

function isAbsolute(path: string): boolean {
  return /^([A-Za-z]:)?[\\/]/.test(path);
}

/** `path` as seen from `folder`, without needless `.` and `..` steps. */
export function joinPath(folder: string, path: string): string {
  const whole = folder === "" || isAbsolute(path) ? path : `${folder}/${path}`;
  const steps: string[] = [];
  for (const step of whole.split(SEPARATOR)) {
    if (step === ".." && steps.length > 0 && steps.at(-1) !== "..") steps.pop();
    else if (step !== "." && step !== "") steps.push(step);
  }
  return (SEPARATOR.test(whole.charAt(0)) ? "/" : "") + steps.join("/");
}

export function folderOf(path: string): string {
  return path.slice(0, Math.max(path.lastIndexOf("/"), path.lastIndexOf("\\")) + 1);
}

export function baseName(path: string): string {
  return path.slice(folderOf(path).length);
}

export function withoutExtension(path: string): string {
  return path.replace(/\.\w+$/, "");
}

/** Whether the last steps of `path` are `suffix`: `vm.c` ends `kernel/vm.c`, but not `kvm.c`. */
export function endsWithPath(path: string, suffix: string): boolean {
  return path === suffix || path.endsWith(`/${suffix}`);
}
