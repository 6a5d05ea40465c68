import { binaryKind } from "./binaries.ts";
import { downloadForLambda, lockedVersions } from "./download.ts";
import { findPackage, type Installed, isForOnePlatform, manifestIn } from "./installed.ts";
import type { Node } from "./tree.ts";

const EXACT = /^(npm:.+@)?\d+\.\d+\.\d+([-+][\w.+-]+)?$/;

function allows(list: string[] | string | undefined, value: string): boolean {
  const all = [list ?? []].flat();
  return !all.includes(`!${value}`) && (all.includes(value) || all.every((one) => one.startsWith("!")));
}

function suitsLambda(dir: string): boolean {
  const { os, cpu, libc } = manifestIn(dir);
  return allows(os, "linux") && allows(cpu, "arm64") && allows(libc, "glibc");
}

const soundsLikeLambda = (name: string): boolean =>
  /linux/.test(name) && /arm64|aarch64/.test(name) && !/musl/.test(name);

/** Turns this machine's packages into those for Lambda: the same versions, with the binaries for linux-arm64. */
export class Arm64 {
  readonly #dir: string;
  readonly #nodeOf: (installed: Installed) => Node;
  readonly #twins = new Map<Node, Node>();
  /** By twin: why it cannot run on Lambda. */
  readonly #obstacles = new Map<Node, string>();

  constructor(dir: string, nodeOf: (installed: Installed) => Node) {
    this.#dir = dir;
    this.#nodeOf = nodeOf;
  }

  /** The package as Lambda needs it, or why there is no such thing. One call at a time. */
  async convert(node: Node): Promise<Node | string> {
    const twin = await this.#twinOf(node);
    const obstacle = this.#obstacleOf(twin);
    if (obstacle) return obstacle;
    // As npm does, go without an optional package that cannot be had.
    for (const each of this.#twins.values())
      each.edges = each.edges.filter(({ to, isOptional }) => !isOptional || !this.#obstacleOf(to));
    return twin;
  }

  #obstacleOf(twin: Node): string | undefined {
    const needed = new Set([twin]);
    for (const node of needed) for (const { to, isOptional } of node.edges) if (!isOptional) needed.add(to);
    return [...needed].map((node) => this.#obstacles.get(node)).find(Boolean);
  }

  async #twinOf(node: Node): Promise<Node> {
    const known = this.#twins.get(node);
    if (known) return known;
    const kinds = node.files.map(([name, { from }]) => binaryKind(name, from));
    const files = node.files.flatMap(([name, copy], at): Node["files"] => {
      if (kinds[at] !== "lambda") return kinds[at] ? [] : [[name, copy]];
      // Some packages leave that to an install script, and none is run for Lambda's.
      return [[name, { ...copy, isProgram: !/\.(node|so[.\d]*)$/.test(name) }]];
    });
    const twin: Node = { ...node, files, edges: [] };
    this.#twins.set(node, twin);
    const block = (why: string): Node => {
      this.#obstacles.set(twin, `the package ${node.name} ${why}`);
      return twin;
    };
    if (!suitsLambda(node.dir)) return block("is not published for Lambda's linux-arm64");

    let builds: Node[];
    try {
      builds = await this.#buildsOf(node);
    } catch (error) {
      return block(
        `needs its binaries for Lambda's linux-arm64, and npm could not fetch them (${Object(error).message})`,
      );
    }
    const edges = [...node.edges, ...builds.map((to) => ({ to, isOptional: true }))];
    for (const { to, isOptional } of edges) twin.edges.push({ to: await this.#twinOf(to), isOptional });

    const parts = edges.filter(({ to, isOptional }) => isOptional && manifestIn(to.dir).cpu !== undefined);
    const isNative = kinds.includes("here") || parts.length > 0;
    const hasBuild = kinds.includes("lambda") || parts.some(({ to }) => suitsLambda(to.dir));
    return isNative && !hasBuild
      ? block("has a binary for this machine, and publishes none for Lambda's linux-arm64")
      : twin;
  }

  /** The optional dependencies that an install on Lambda's kind of machine would have added. */
  async #buildsOf({ dir, edges }: Node): Promise<Node[]> {
    const sibling = edges.find(({ to, isOptional }) => isOptional && isForOnePlatform(to.dir))?.to;
    const versionOf = (name: string, range: string): string => {
      const locked = lockedVersions(this.#dir, name);
      if (EXACT.test(range)) return range;
      // A package's builds for each platform are released together.
      return (locked.length === 1 ? locked[0] : sibling && manifestIn(sibling.dir).version) ?? range;
    };
    const wanted = Object.entries(manifestIn(dir).optionalDependencies ?? {})
      .filter(([name]) => soundsLikeLambda(name) && !edges.some(({ to }) => to.name === name))
      .map(([name, range]): [string, string] => [name, versionOf(name, range)]);
    if (wanted.length === 0) return [];
    const folder = await downloadForLambda(this.#dir, Object.fromEntries(wanted));
    return wanted.flatMap(([name]) => findPackage(name, folder) ?? []).map(this.#nodeOf);
  }
}
