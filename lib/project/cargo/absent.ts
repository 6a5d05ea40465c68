import { posix } from "node:path";
import { ABSENT } from "../../lambda/checks/absent.ts";
import type { Root } from "./tree.ts";

/**
 * Code that gives a stand-in for a package that the api Lambda lacks. It can be imported. When it is used, it throws,
 * unless it is in a thread that checks inputs.
 */
export const standIn = (name: string, errorOptions = "{}"): string => `(() => {
  const fail = function () {
    const note = globalThis[Symbol.for("${ABSENT}")];
    if (!note) throw new Error(${JSON.stringify(`"${name}" is kept out of the bundle: use it inside run only`)}, ${errorOptions});
    note();
    return missing;
  };
  const get = (_, key) => {
    if (key === "__esModule" || key === "then") return undefined;
    globalThis[Symbol.for("${ABSENT}")]?.();
    return missing;
  };
  const missing = new Proxy(fail, { get, getPrototypeOf: () => missing });
  return missing;
})()`;

const LOADS = /(?:import ?([^";]*?) ?from ?|import ?\(? ?|(require)\()"\.\/(node_modules\/[^"]+)"/g;

/** The names that an import's clause takes from a module. */
function namesIn(clause: string, code: string): string[] {
  const named = /\{(.*)\}/.exec(clause)?.[1]?.split(",") ?? [];
  const [, all] = /\* ?as ([\w$]+)/.exec(clause) ?? [];
  const members = all ? [...code.matchAll(/(?<![\w$.])([\w$]+)\.([\w$]+)/g)].filter(([, of]) => of === all) : [];
  return [...named.map((part) => part.replace(/ as .*/, "")), ...members.map(([, , name]) => `${name}`)];
}

/** Stand-ins for each file that the compiled modules load from these packages. */
export function standInsFor(roots: readonly Root[], modules: readonly string[]): [string, string][] {
  const loads = new Map<string, { name: string; names?: Set<string> }>();
  for (const code of roots.length > 0 ? modules : []) {
    for (const [, clause = "", isRequire, path = ""] of code.matchAll(LOADS)) {
      const { name } = roots.find(({ place }) => path.startsWith(`${place}/`)) ?? {};
      const known = loads.get(path)?.names;
      const names = isRequire ? known : new Set(["default", ...(known ?? []), ...namesIn(clause, code)]);
      if (name) loads.set(path, { name, names });
    }
  }
  return [...loads].flatMap(([path, { name, names }]): [string, string][] => {
    const exported = [...(names ?? [])].filter(Boolean).map((one) => `absent as ${one}`);
    const code = names
      ? `const absent = ${standIn(name)};\nexport { ${exported} };`
      : `module.exports = ${standIn(name)};`;
    // With no "type", Node tells the two kinds apart by their syntax.
    return [
      [path, code],
      [posix.join(posix.dirname(path), "package.json"), "{}"],
    ];
  });
}
