import { type Content, type Files, filesOf, sizeOf } from "../folder.ts";
import { Arm64 } from "./arm64.ts";
import { binaryKind } from "./binaries.ts";
import { copyOf, findPackage, type Installed, manifestAbove } from "./installed.ts";
import { type Needs, rootOf } from "./needs.ts";
import type { Survey } from "./survey.ts";
import { graphOf, layOut, type Node, type Root } from "./tree.ts";

export type Wanted = Pick<Needs, "files" | "packages">;

/** The files and packages that travel with a bundle's code. */
export interface Cargo {
  files: Files;
  /** What cannot be shipped, and the cure. */
  faults: string[];
}

/** Unzipped, with its layers. */
const LAMBDA_BYTES = 262_144_000;

const megabytes = (bytes: number): string => `${Math.ceil(bytes / 2 ** 20)} MB`;

export const together = (all: readonly Wanted[]): Wanted => ({
  files: new Map(all.flatMap(({ files }) => [...files])),
  packages: all.flatMap(({ packages }) => packages),
});

function contentsOf(files: Wanted["files"], roots: [Root, Node][]): [string, Content][] {
  // Of two for one place, the first stays: it is the one that compiled code names.
  const placed = new Map(roots.toReversed().map(([{ place }, node]) => [place, node]));
  const tree = layOut([...placed].sort(([a], [b]) => (a < b ? -1 : 1)));
  return [
    ...[...files].map(([place, path]): [string, Content] => [place, copyOf(path)]),
    ...[...tree].flatMap(([place, node]) =>
      node.files.map(([name, copy]): [string, Content] => [`${place}/${name}`, copy]),
    ),
  ];
}

/** Nothing if the files fit in a Lambda beside that much code. */
export function oversize({ contents }: Files, codeBytes: number): string | undefined {
  const parts = new Map([["the code", codeBytes]]);
  for (const [name, content] of contents) {
    const part = /.*node_modules\/((?:@[^/]+\/)?[^/]+)/.exec(name)?.[1] ?? name;
    parts.set(part, (parts.get(part) ?? 0) + sizeOf(content));
  }
  const bytes = [...parts.values()].reduce((sum, size) => sum + size);
  if (bytes <= LAMBDA_BYTES) return undefined;
  const largest = [...parts].sort(([, a], [, b]) => b - a).slice(0, 3);
  const shares = largest.map(([part, size]) => `${part} (${megabytes(size)})`).join(", ");
  return `comes to ${megabytes(bytes)}, over Lambda's limit of ${megabytes(LAMBDA_BYTES)}. Most of it is ${shares}. Split the function, or keep large files in S3`;
}

/** Gathers cargo from the project, for this machine or for Lambda. */
export class Packer {
  readonly #dir: string;
  readonly #nodeOf: (installed: Installed) => Node;
  readonly #arm64: Arm64;
  #turn: Promise<unknown> = Promise.resolve();

  constructor({ dir, imports }: Survey) {
    this.#dir = dir;
    this.#nodeOf = graphOf({ imports, chosen: new Set(Object.keys(manifestAbove(dir).dependencies ?? {})) });
    this.#arm64 = new Arm64(dir, this.#nodeOf);
  }

  /** The packages in `external` are linked, where Lambda may have them in a layer. */
  forHere({ files, packages }: Wanted, external: readonly Installed[] = []): Files {
    const links = external.map(({ name, dir }): [string, Content] => [`node_modules/${name}`, { link: dir }]);
    const contents = contentsOf(
      files,
      packages.map((root) => [root, this.#nodeOf(root)]),
    );
    return filesOf([...contents.filter(([name]) => !links.some(([place]) => name.startsWith(`${place}/`))), ...links]);
  }

  async forLambda({ files, packages }: Wanted): Promise<Cargo> {
    const faults = [...files]
      .filter(([place, path]) => place.endsWith(".node") && binaryKind(place, path) === "here")
      .map(
        ([place]) =>
          `${place} is built for this machine, not for Lambda's linux-arm64. Make it a package, and name that in external with a layer`,
      );
    const roots: [Root, Node][] = [];
    for (const root of packages) {
      const node = await this.#convert(root);
      if (typeof node !== "string") roots.push([root, node]);
      else if (!root.isOptional) {
        const cure = `Name "${root.name}" in context.cog.external of cdk.json and give the function a layer that has it, or install and deploy on Linux for arm64`;
        faults.push(`${node}. ${cure}`);
      }
    }
    return { files: filesOf(contentsOf(files, roots)), faults: [...new Set(faults)] };
  }

  /** A package in `external` as one to ship, or why it cannot be. */
  async adopt(name: string, installed: Installed | undefined = findPackage(name, this.#dir)): Promise<Root | string> {
    if (!installed) return `the package ${name} is not installed`;
    const node = await this.#convert(installed);
    return typeof node === "string" ? node : rootOf(installed);
  }

  #convert(installed: Installed): Promise<Node | string> {
    const converting = this.#turn.then(() => this.#arm64.convert(this.#nodeOf(installed)));
    this.#turn = converting;
    return converting;
  }
}
