type Path = string[];

/** Adds where the dates are. False if JSON would change anything else. */
function survives(value: unknown, path: Path, dates: Path[], holders: Set<unknown>): boolean {
  if (value === null || typeof value === "string" || typeof value === "boolean") return true;
  if (typeof value !== "object" || holders.has(value)) return Number.isFinite(value);
  const kind: unknown = Object.getPrototypeOf(value);
  if (kind === Date.prototype) return dates.push([...path]) > 0 && !Number.isNaN(Number(value));
  if (kind !== Object.prototype && kind !== Array.prototype) return false;
  holders.add(value);
  const isWhole = Object.entries(value).every(([key, part]) => {
    path.push(key);
    const isKept = part === undefined ? kind === Object.prototype : survives(part, path, dates, holders);
    path.pop();
    return isKept;
  });
  holders.delete(value);
  return isWhole;
}

/** Text from which a value of JSON and dates can be made again: the value, then each date's path. Else nothing. */
export function copyText(value: unknown): string | undefined {
  const dates: Path[] = [];
  return survives([value], [], dates, new Set()) ? JSON.stringify([value, ...dates]) : undefined;
}

export function fromCopyText(text: string): unknown {
  const whole = JSON.parse(text);
  for (const path of whole.slice(1) as Path[]) {
    const holder = path.slice(0, -1).reduce((part, key) => part[key], whole);
    const key = path.at(-1) ?? "";
    holder[key] = new Date(holder[key]);
  }
  return whole[0];
}
