import type { FunctionSummary } from "../../rules/catalog.ts";
import { bytesOf, type Files, filesOf } from "../folder.ts";
import { standInsFor } from "./absent.ts";
import type { Installed } from "./installed.ts";
import type { Needs } from "./needs.ts";
import { oversize, type Packer, together, type Wanted } from "./packer.ts";
import { isExternal } from "./plan.ts";

export interface Carrier {
  file: string;
  summary: FunctionSummary;
  needs: Needs;
  /** The entries of `external` that hold for it. */
  external: string[];
  /** Its schema may call a package, as a refinement does. */
  mayRefine: boolean;
}

export interface Destination {
  /** Local mode's bundles, which have this machine's binaries. */
  isLocal: boolean;
  /** The functions that the stack gives layers. Their `external` packages are left to those. */
  layered: readonly string[];
  /** The installed packages that `external` names. */
  links: readonly Installed[];
}

/** Cog's own share of a bundle, and room to spare. */
const RUNTIME_BYTES = 3 * 2 ** 20;
/** Up to this, the api carries a function's cargo just in case. */
const LIGHT_BYTES = 5 * 2 ** 20;
/** And up to this in all, the cargo that schemas may need. */
const API_BUDGET_BYTES = 100 * 2 ** 20;

/** Its own code answers requests in the api Lambda. */
const answers = ({ summary }: Carrier): boolean => summary.hasRoute || summary.webhook !== undefined;

/** Decides what each Lambda carries, and notes what it cannot. */
export class Shipment {
  readonly faults = new Set<string>();
  /** By function: why it cannot run unless it is given a layer. */
  readonly lacking: Record<string, string> = Object.create(null);
  readonly #packer: Packer;
  readonly #destination: Destination;

  constructor(packer: Packer, destination: Destination) {
    this.#packer = packer;
    this.#destination = destination;
  }

  /** With this machine's binaries. */
  forHere(wanted: Wanted): Files {
    return this.#packer.forHere(wanted, this.#destination.links);
  }

  async forWorker(carrier: Carrier): Promise<Files> {
    if (this.#destination.isLocal) return this.forHere(carrier.needs);
    const { file, summary, needs } = carrier;
    const codeBytes = RUNTIME_BYTES + needs.codeBytes;
    let cargo = await this.#packer.forLambda(await this.#withExternal(carrier));
    const excess = oversize(cargo.files, codeBytes);
    if (excess && needs.external.size > 0) {
      this.lacking[summary.name] = `${file}: with its packages in external, its bundle ${excess}`;
      cargo = await this.#packer.forLambda(needs);
    }
    const stillOver = oversize(cargo.files, codeBytes);
    for (const fault of [...cargo.faults, ...(stillOver ? [`its bundle ${stillOver}`] : [])])
      this.faults.add(`${file}: ${fault}`);
    return cargo.files;
  }

  /**
   * The api loads a function without a route only for its schema, so it goes without such a function's heavy cargo,
   * which would slow it for all. The choice is by this machine's sizes, so that it is the same locally.
   */
  async forApi(carriers: readonly Carrier[], code: Files): Promise<Files[]> {
    const weigh = (wanted: Wanted): number => bytesOf(this.#packer.forHere(wanted));
    const carried = carriers.filter(answers);
    const others = carriers
      .filter((carrier) => !answers(carrier) && carrier.needs.files.size + carrier.needs.packages.length > 0)
      .map((carrier) => ({ carrier, bytes: weigh(carrier.needs) }))
      .sort((a, b) => a.bytes - b.bytes);
    for (const { carrier, bytes } of others) {
      const fits = (): boolean => weigh(together([...carried, carrier].map(({ needs }) => needs))) <= API_BUDGET_BYTES;
      if ((bytes <= LIGHT_BYTES || carrier.mayRefine) && fits()) carried.push(carrier);
    }

    let files: Files;
    if (this.#destination.isLocal) files = this.forHere(together(carried.map(({ needs }) => needs)));
    else {
      const wanted = await Promise.all(carried.map((one) => (answers(one) ? this.#withExternal(one) : one.needs)));
      // Each function's own faults are found with it alone, where they can be named for it.
      for (const carrier of carried.filter(({ summary }) => !summary.hasRun)) await this.forWorker(carrier);
      files = (await this.#packer.forLambda(together(wanted))).files;
      const excess = oversize(files, RUNTIME_BYTES + bytesOf(code));
      const names = carriers.filter(answers).map(({ file }) => file);
      if (excess) this.faults.add(`The api Lambda, which runs the routes of ${names.join(", ") || "none"}, ${excess}`);
    }

    const places = new Set(carried.flatMap(({ needs }) => needs.packages.map(({ place }) => place)));
    const isThere = (place: string): boolean =>
      places.has(place) || files.contents.has(`${place}/package.json`) || files.contents.has(place);
    const absent = carriers.flatMap(({ needs }) => needs.packages).filter(({ place }) => !isThere(place));
    const modules = absent.length > 0 ? [...code.contents].filter(([name]) => name.endsWith(".mjs")) : [];
    return [
      files,
      filesOf(
        standInsFor(
          absent,
          modules.map(([, text]) => `${text}`),
        ),
      ),
    ];
  }

  async #withExternal({ file, summary, needs, external }: Carrier): Promise<Wanted> {
    const packages = [...needs.packages];
    for (const [name, installed] of needs.external) {
      const isNamed = isExternal(external, name) || external.some((entry) => entry.startsWith(`${name}/`));
      if (isNamed && this.#destination.layered.includes(summary.name)) continue;
      const root = await this.#packer.adopt(name, installed);
      if (typeof root !== "string") packages.push(root);
      else if (!isNamed) this.faults.add(`${file}: ${root}. Name it in this function's external, with a layer`);
      // Lambda's runtime has the SDK.
      else if (!name.startsWith("@aws-sdk/"))
        this.lacking[summary.name] = `${file}: "${name}" is in external, and cannot be shipped: ${root}`;
    }
    return { files: needs.files, packages };
  }
}
