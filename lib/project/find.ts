import { readdirSync, readFileSync, statSync } from "node:fs";
import { join, posix } from "node:path";

const EXTENSIONS = ["ts", "mts", "js", "mjs", "tsx", "jsx"];
const PASSED_OVER = /^[_.]|\.(test|spec|d)\.m?[jt]sx?$/;
/** A file of JSX here may be a template that a function imports, so it counts only if it looks like a function. */
const DEFINES = /\b(defineFunction|createIntegratedFunction)\s*[(<]|\bname:\s*["'`][\s\S]*\b(run|route)\s*[(:]/;
const ORIGINAL_FUNCTION = /\bcreateIntegratedFunction\s*[(<]/;
const ORIGINAL_WORKER = /\bcreateIntegratedWorker\s*[(<]/;

/** Where one function is written, relative to the project. */
export interface FunctionSource {
  file: string;
  /** The original Cog keeps a function's worker in a file of its own. */
  beside: string[];
}

/** The code in functions/, in a fixed order: a file by itself, or the files of one folder. */
export function listCode(dir: string): string[][] {
  const stat = (path: string) => statSync(join(dir, path), { throwIfNoEntry: false });
  const isCode = (path: string): boolean => EXTENSIONS.includes(posix.extname(path).slice(1)) && !!stat(path)?.isFile();
  const inside = (folder: string): string[] =>
    readdirSync(join(dir, folder))
      .filter((name) => !PASSED_OVER.test(name))
      .sort()
      .map((name) => `${folder}/${name}`);
  if (!stat("functions")?.isDirectory()) return [];
  return inside("functions").map((path) => (stat(path)?.isDirectory() ? inside(path) : [path]).filter(isCode));
}

export function findFunctions(dir: string): FunctionSource[] {
  const has = (form: RegExp) => (path: string) => form.test(readFileSync(join(dir, path), "utf8"));
  const mayBeFunction = (path: string): boolean => !path.endsWith("x") || has(DEFINES)(path);
  return listCode(dir).flatMap((paths): FunctionSource | FunctionSource[] => {
    const folder = posix.dirname(paths[0] ?? "");
    const mains = folder === "functions" ? paths : EXTENSIONS.map((extension) => `${folder}/index.${extension}`);
    const main = mains.find((path) => paths.includes(path) && mayBeFunction(path));
    const alone = main ? { file: main, beside: [] } : [];
    if (paths.length < 2) return alone;

    const [routes, workers] = [paths.filter(has(ORIGINAL_FUNCTION)), paths.filter(has(ORIGINAL_WORKER))];
    const [file] = routes;
    if (!file || routes.length > 1 || workers.length === 0 || workers.includes(file)) return alone;
    // An index that is neither of the two says by itself what the function is.
    return main && main !== file && !workers.includes(main) ? alone : { file, beside: workers };
  });
}
