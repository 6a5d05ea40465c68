import { type Command, InvalidArgumentError, Option } from "commander";
import type { Key, Usage } from "../../api/shapes.ts";
import { operate } from "../direct.ts";
import { type Column, remark, say, when } from "../output.ts";
import { ask, asTable, show } from "../server.ts";
import { examples, paged, segment, textOrMs } from "../usage.ts";

const COLUMNS: Column<Key>[] = [
  ["id", ({ id }) => id],
  ["name", ({ name }) => name],
  ["role", ({ role }) => role],
  ["user", ({ user }) => user],
  ["rate limit", ({ rateLimit }) => rateLimit && `${rateLimit.limit}/${rateLimit.per}`],
  ["created", ({ createdAt }) => when(createdAt)],
];

const USAGE_COLUMNS: Column<Usage>[] = [
  ["id", ({ keyId }) => keyId],
  ["name", ({ name }) => name],
  ["user", ({ user }) => user],
  ["requests", ({ requests }) => requests],
  ["limited", ({ limited }) => limited],
  ["last used", ({ lastUsedAt }) => when(lastUsedAt)],
];

function rateLimit(text: string): Key["rateLimit"] {
  const [, limit, per] = /^(\d+)\/(\d.*)$/.exec(text) ?? [];
  if (!per) throw new InvalidArgumentError("Give requests and a duration, like 100/1m.");
  return { limit: Number(limit), per: textOrMs(per) };
}

const load = (): Promise<typeof import("../../engine/keys/keys.ts")> => import("../../engine/keys/keys.ts");

export function addKeys(program: Command): void {
  const keys = program
    .command("keys")
    .description("create, list and revoke API keys")
    .addHelpText(
      "after",
      examples(
        "cog keys create --env prod",
        "cog keys create shop --role run --user shop --rate-limit 100/1m",
        "cog keys revoke <id> --env prod",
      ),
    );

  paged(keys.command("list", { isDefault: true }).description("all keys (the default)")).action(
    async (query, command) => {
      const page = await operate(
        command,
        async (engine) => ({ items: await (await load()).listKeys(engine), cursor: null }),
        ["GET", "/v1/keys", { query }],
      );
      show(command, page, asTable(COLUMNS, 'No keys. Make one with "cog keys create".'));
    },
  );

  keys
    .command("create")
    .description("make a key, and show its secret this once")
    .argument("[name]", "what it is for (default: operator)")
    .option("--name <name>", "the same")
    .addOption(new Option("--role <role>", "what it may do").choices(["read", "run", "admin"]).default("admin"))
    .option("--user <user>", "it acts as this user, and sees nothing of others")
    .option("--rate-limit <count/duration>", "requests that it may make", rateLimit)
    .action(async (name: string | undefined, options, command) => {
      const body = { ...options, name: name ?? options.name ?? "operator" };
      const made = await operate(command, async (engine) => (await load()).createKey(engine, body), [
        "POST",
        "/v1/keys",
        { body },
      ]);
      show(command, made, ({ key, id, role }) => {
        remark(`Made the ${role} key ${id}. Keep its secret now: it is not stored.`);
        say(key);
      });
    });

  keys
    .command("revoke")
    .alias("delete")
    .description("make a key stop working, within 10 s")
    .argument("<id>", "the key's id, not its secret", segment)
    .action(async (id: string, _options, command) => {
      const key = await operate(command, async (engine) => (await load()).revokeKey(engine, id), [
        "DELETE",
        `/v1/keys/${id}`,
      ]);
      show(command, key, ({ name }) => say(`Revoked ${name}`));
    });

  paged(keys.command("usage").description("requests by key, in the last 30 days")).action((query, command) =>
    ask(command, ["GET", "/v1/usage", { query }], asTable(USAGE_COLUMNS, "No key has been used.")),
  );
}
