import { join, resolve } from "node:path";
import type { Settings } from "../aws/settings.ts";
import { ProjectFaults } from "../project/faults.ts";
import { plural } from "../rules/text.ts";
import { claimDataFolder } from "./data-folder.ts";
import type { Deployment } from "./deployment.ts";
import { startEmulators } from "./emulators.ts";
import { startGateway } from "./gateway.ts";
import { Journal } from "./journal.ts";
import { buildRelease, openBuildFolder, pruneBundles, type Release } from "./release.ts";
import type { Services } from "./services.ts";
import type { Paint } from "./terminal.ts";
import type { AwsProfile } from "./variables.ts";
import { ProjectWatch } from "./watch.ts";

export interface HostOptions {
  dir: string;
  /** 0 takes any. */
  port: number;
  dataDir: string;
  /** Ask for keys, as a deployed API does. */
  auth?: boolean;
  /** An emulator of the caller's, such as LocalStack, in place of Cog's own. */
  endpoint?: string;
  /** For the SDK clients that functions make themselves. */
  profile?: AwsProfile;
  /** Open each process that runs the project's code to a debugger, and lift its timeouts. */
  inspect?: boolean;
  /** Each line of the log. */
  print?(line: string): void;
  paint?: Paint;
}

export interface Host {
  url: string;
  adminKey?: string;
  settings: Settings;
  endpoints: Services["endpoints"];
  /** As the project was at the start. */
  release: Pick<Release, "functions" | "workflows">;
  close(): Promise<void>;
}

type Closer = () => unknown;

/** Rebuilds on each save. A broken one changes nothing. */
function reloadOnSave(
  watch: ProjectWatch,
  deployment: Deployment,
  journal: Journal,
  build: () => Promise<Release>,
  buildDir: string,
): void {
  watch.start(async () => {
    try {
      watch.mark();
      const release = await build();
      watch.follow(release.sources, { failed: false });
      await deployment.update(release);
      pruneBundles(buildDir, deployment.fleet.bundles);
      journal.say(
        `Reloaded ${plural(release.functions.length, "function")} and ${plural(release.workflows.length, "workflow")}`,
        "green",
      );
    } catch (error) {
      if (error instanceof ProjectFaults) watch.follow(error.sources, { failed: true });
      journal.say(`Not reloaded, so the last good version keeps running:\n${(error as Error).message}`, "red");
    }
  });
}

async function open(options: HostOptions, onClose: (closer: Closer) => void): Promise<Omit<Host, "close">> {
  const { port, auth = false, endpoint, print = () => {}, paint = (_style, text) => text } = options;
  const [dir, dataDir] = [resolve(options.dir), resolve(options.dataDir)];
  const journal = new Journal(print, paint);
  onClose(() => journal.close());

  // The port is taken first, so that a busy one is reported at once. Early requests wait.
  const ready = Promise.withResolvers<Deployment>();
  const gateway = await startGateway({
    port,
    invoke: async (event) => (await ready.promise).fleet.answer(event),
    corsOrigins: async () => (await ready.promise).corsOrigins,
  });
  onClose(gateway.close);

  const folder = claimDataFolder(dataDir, gateway.url);
  let hasRecovered = false;
  onClose(() => folder.release(hasRecovered));
  const buildDir = join(dataDir, "build");
  const memory = openBuildFolder(buildDir);

  // esbuild, the emulators' thread and this one's loading of the SDK all work at once.
  const watch = new ProjectWatch(dir);
  watch.mark();
  const build = (): Promise<Release> => buildRelease(dir, buildDir, memory, options.profile);
  const building = build();
  const emulating = endpoint === undefined ? startEmulators({ dataDir }) : Promise.resolve(endpoint);
  const loading = Promise.all([import("./services.ts"), import("./deployment.ts")]);
  const serving = Promise.all([emulating, loading]).then(async ([on, [{ startServices }]]) => {
    if (typeof on !== "string") onClose(on.close);
    const services = await startServices({ dataDir, on, say: (text) => journal.say(text) });
    onClose(services.resources.close);
    onClose(services.ticker.close);
    return services;
  });
  await Promise.allSettled([building, serving]);
  const [release, services, [, { Deployment }]] = [await building, await serving, await loading];
  watch.follow(release.sources, { failed: false });
  pruneBundles(buildDir, release.folders);

  const deployment = new Deployment(release, {
    dir,
    dataDir,
    auth,
    inspect: options.inspect ?? false,
    url: gateway.url,
    services,
    servicesAreShared: endpoint !== undefined,
    journal,
  });
  onClose(() => deployment.close());
  await deployment.start(release, { crashed: folder.crashed });
  hasRecovered = true;
  const adminKey = auth ? await deployment.createAdminKey() : undefined;
  reloadOnSave(watch, deployment, journal, build, buildDir);
  onClose(() => watch.close());
  ready.resolve(deployment);
  return { url: gateway.url, adminKey, settings: deployment.engine.settings, endpoints: services.endpoints, release };
}

/** Local mode: the project's real bundles, with this process playing API Gateway, Lambda and Scheduler. */
export async function startHost(options: HostOptions): Promise<Host> {
  const closers: Closer[] = [];
  let closing: Promise<void> | undefined;
  const close = (): Promise<void> => {
    closing ??= (async () => {
      for (const closer of closers.toReversed()) await closer();
    })();
    return closing;
  };
  try {
    return { ...(await open(options, (closer) => closers.push(closer))), close };
  } catch (error) {
    await close();
    throw error;
  }
}
