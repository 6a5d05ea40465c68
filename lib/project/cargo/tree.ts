import { posix } from "node:path";
import type { Copy } from "../folder.ts";
import { filesOfPackage, findPackage, type Installed, isOptionalFor, manifestIn } from "./installed.ts";

/** A package that a bundle's own code loads. */
export interface Root extends Installed {
  /** Its folder in the bundle. */
  place: string;
  /** Whoever loads it can do without it. */
  isOptional: boolean;
}

/** A package to ship, with the ones that it loads. */
export interface Node extends Installed {
  files: [string, Copy][];
  edges: { to: Node; isOptional: boolean }[];
}

/** What the manifests of packages do not tell. */
export interface Habits {
  /** By folder: the names that a package was seen to import. */
  imports: ReadonlyMap<string, ReadonlySet<string>>;
  /** The project's own `dependencies`. An optional peer that is not among them is a tool, such as TypeScript. */
  chosen: ReadonlySet<string>;
}

/** Gives the node of a package. Each is made once, so that circles close. */
export function graphOf({ imports, chosen }: Habits): (installed: Installed) => Node {
  const nodes = new Map<string, Node>();
  return function nodeOf({ name, dir }: Installed): Node {
    const known = nodes.get(`${name} ${dir}`);
    if (known) return known;
    const node: Node = { name, dir, files: filesOfPackage(dir), edges: [] };
    nodes.set(`${name} ${dir}`, node);
    const manifest = manifestIn(dir);
    const declared = Object.keys({ ...manifest.dependencies, ...manifest.optionalDependencies });
    const peers = Object.keys({ ...manifest.peerDependencies, ...manifest.peerDependenciesMeta }).filter(
      (peer) => !isOptionalFor(manifest, peer) || chosen.has(peer),
    );
    for (const other of new Set([...declared, ...peers, ...(imports.get(dir) ?? [])].sort())) {
      const found = other.startsWith("@types/") ? undefined : findPackage(other, dir);
      if (found) node.edges.push({ to: nodeOf(found), isOptional: isOptionalFor(manifest, other) });
    }
    return node;
  };
}

/** The folders in which Node looks for a name from a package's, nearest first. */
function lookups(place: string, name: string): string[] {
  const own = posix.join(place, "node_modules", name);
  return place === "." ? [own] : [own, ...lookups(posix.dirname(place), name)];
}

/**
 * Gives each package a folder, as npm would and with no links, so that each finds the very versions that it finds
 * in the project.
 */
export function layOut(roots: readonly (readonly [place: string, node: Node])[]): Map<string, Node> {
  const tree = new Map(roots);
  // A map's loop reaches what is added meanwhile. So a package's own folder is filled before those inside it look.
  for (const [place, node] of tree) {
    for (const { to } of node.edges) {
      const places = lookups(place, to.name);
      const found = places.find((candidate) => tree.has(candidate));
      if (!found) tree.set(`${places.at(-1)}`, to);
      else if (tree.get(found) !== to) tree.set(`${places[0]}`, to);
    }
  }
  return tree;
}
