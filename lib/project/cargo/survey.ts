import { existsSync, readFileSync } from "node:fs";
import { dirname, join, relative, resolve, sep } from "node:path";
import type { Message, Metafile } from "esbuild";
import { ownModule } from "../package.ts";
import { readCompilerOptions } from "../tsconfig.ts";
import { type Beside, plainCode, traceBeside } from "./beside.ts";
import { findPackage, type Installed, isForOnePlatform, manifestIn, packageHolding } from "./installed.ts";
import { type Plan, slashed } from "./plan.ts";
import { CODE } from "./spelled.ts";

/** A file of the project's own, or of its workspace. */
export interface OwnModule {
  text: string;
  beside?: Beside & { placeOf(file: string): string };
}

const ASKS_ITS_PLACE = /\b(__dirname|__filename|require\.resolve|import\.meta)\b/;
/** esbuild bundles a literal name, and a relative one with a gap in it. */
export const LOADS_BY_NAME =
  /(?<![\w$.#"'`])(require|import)\((?!["'][^"']*["']\s*[,)]|["'`]\.\.?\/|`[^`$]*`|\)|[\w$, ]*\)\s*\{)/;
/** These are made to be bundled, and each cold start would pay if they were not. */
const BUNDLES_WELL = /^(@aws-sdk\/|@smithy\/|@aws\/|zod$|cog-workflows$)/;
const COG = dirname(ownModule("index")) + sep;

export const isCogsOwn = (file: string): boolean => file.startsWith(COG);

/** A file above the project gets a folder in the bundle that has room for the way up. */
function placer(dir: string, files: string[]): (file: string) => string {
  const stepsUp = (file: string): number => relative(dir, file).split(sep).lastIndexOf("..") + 1;
  const ups = Math.max(...files.map(stepsUp));
  const base = join(dir, "../".repeat(ups));
  return (file) => (ups > 0 ? `cog-above-${ups}/` : "") + slashed(relative(base, file));
}

function isNative({ dir }: Installed): boolean {
  const builds = Object.keys(manifestIn(dir).optionalDependencies ?? {}).flatMap((one) => findPackage(one, dir) ?? []);
  return existsSync(join(dir, "binding.gyp")) || builds.some((build) => isForOnePlatform(build.dir));
}

async function reachesBeyondImports(file: string): Promise<boolean> {
  if (!CODE.test(file)) return file.endsWith(".node");
  const shows = (text: string): boolean => ASKS_ITS_PLACE.test(text) || LOADS_BY_NAME.test(text);
  const text = readFileSync(file, "utf8");
  return shows(text) && shows(await plainCode(file, text));
}

/**
 * Reads what a compilation took in, and plans the next so that nothing is lost by bundling. A package that is native,
 * reads its own files or loads code by a computed name is shipped whole, which is never wrong, only larger.
 */
export class Survey {
  readonly plan: Plan = { whole: new Map(), placed: new Map() };
  readonly modules = new Map<string, OwnModule>();
  /** By folder: the names that a package imports, whether its manifest has them or not. */
  readonly imports = new Map<string, Set<string>>();
  readonly dir: string;
  readonly #seen = new Set<string>();

  constructor(dir: string) {
    this.dir = dir;
  }

  /** Whether the plan has changed, so that the project must be compiled again. */
  async read({ inputs, outputs }: Metafile): Promise<boolean> {
    const before = this.#extent();
    const used = new Set(
      Object.values(outputs).flatMap((output) =>
        Object.entries(output.inputs).flatMap(([key, { bytesInOutput }]) => (bytesInOutput > 0 ? key : [])),
      ),
    );
    for (const [key, { imports }] of Object.entries(inputs)) {
      const file = resolve(this.dir, key);
      const holder = packageHolding(file);
      if (this.#seen.has(file) || isCogsOwn(file) || holder?.name === "zod" || !existsSync(file)) continue;
      this.#seen.add(file);
      if (!holder) await this.#readOwn(file, new Set(imports.map(({ original, path }) => original ?? path)));
      else {
        this.#noteImports(holder, imports);
        const mayMatter = (used.has(key) || file.endsWith(".node")) && !BUNDLES_WELL.test(holder.name);
        if (mayMatter && !this.plan.whole.has(holder.dir) && (await this.#cannotBeBundled(holder, file)))
          this.shipWhole(holder);
      }
    }
    this.#chooseJsx();
    return this.#extent() !== before;
  }

  /** The same after a compilation that failed: a package may hold what esbuild cannot resolve or read. */
  blame(errors: readonly Message[]): boolean {
    const before = this.#extent();
    for (const { location } of errors) {
      const holder = location && packageHolding(resolve(this.dir, location.file));
      if (holder && existsSync(holder.dir)) this.shipWhole(holder);
    }
    return this.#extent() !== before;
  }

  shipWhole({ name, dir }: Installed): void {
    const { whole } = this.plan;
    if (whole.has(dir)) return;
    const { version, peerDependencies = {}, peerDependenciesMeta = {} } = manifestIn(dir);
    const top = `node_modules/${name}`;
    const owner = findPackage(name, this.dir)?.dir;
    const isTaken = owner ? owner !== dir : [...whole.values()].some(({ place }) => place === top);
    whole.set(dir, { name, place: isTaken ? `node_modules/.cog/${name.replace("/", "+")}@${version}/${top}` : top });
    // A peer is to be the same instance for the package and for its user.
    for (const peer of Object.keys(peerDependencies)) {
      const found =
        BUNDLES_WELL.test(peer) || peerDependenciesMeta[peer]?.optional ? undefined : findPackage(peer, dir);
      if (found) this.shipWhole(found);
    }
  }

  #extent(): string {
    return `${this.plan.whole.size} ${this.plan.placed.size} ${this.plan.jsx}`;
  }

  async #cannotBeBundled(holder: Installed, file: string): Promise<boolean> {
    const isNew = !this.#seen.has(holder.dir);
    this.#seen.add(holder.dir);
    return (isNew && isNative(holder)) || reachesBeyondImports(file);
  }

  #noteImports({ dir }: Installed, imports: Metafile["inputs"][string]["imports"]): void {
    for (const { path, external } of imports) {
      const other = external ? undefined : packageHolding(resolve(this.dir, path));
      if (other && other.dir !== dir) this.imports.set(dir, (this.imports.get(dir) ?? new Set()).add(other.name));
    }
  }

  async #readOwn(file: string, bundled: Set<string>): Promise<void> {
    const module: OwnModule = { text: CODE.test(file) ? readFileSync(file, "utf8") : "" };
    this.modules.set(file, module);
    if (!ASKS_ITS_PLACE.test(module.text)) return;
    const beside = await traceBeside(file, this.dir, bundled);
    module.beside = { ...beside, placeOf: placer(this.dir, [file, ...beside.files]) };
    // Its source could not run in a bundle, which has its imports only as compiled code.
    if (!beside.startsItself) this.plan.placed.set(file, module.beside.placeOf(file));
  }

  /** Left to itself, esbuild would call a `React` that files no longer import. */
  #chooseJsx(): void {
    const texts = [...this.modules].flatMap(([file, { text }]) => (file.endsWith("x") ? text : []));
    if (texts.length === 0 || texts.some((text) => /@jsx\s/.test(text))) return;
    const { jsxFactory, jsxImportSource } = readCompilerOptions(this.dir);
    if (!jsxFactory && (jsxImportSource || findPackage("react", this.dir))) this.plan.jsx = "automatic";
  }
}
