// Increments a counter through node-redis until a message comes. See clients_test.go.

const { createClient } = require("redis");
const { setTimeout: sleep } = require("timers/promises");

const [host, port, name, script] = process.argv.slice(2);

function fail(error) {
  console.error(error);
  process.exit(1);
}

async function connect() {
  const client = createClient({
    name,
    disableOfflineQueue: true,
    socket: { host, port: Number(port), reconnectStrategy: () => new Error("disconnected") },
  });
  client.on("error", fail);
  await client.connect();
  return client;
}

async function main() {
  const client = await connect();
  const subscriber = await connect();
  const digest = await client.scriptLoad(script);
  let stopped = false;
  await subscriber.subscribe(name, () => (stopped = true));

  let sent = 0;
  while (!stopped) {
    sent++;
    try {
      await Promise.all([client.evalSha(digest, { keys: [name] }), client.get(name)]);
    } catch (error) {
      if (!error.message.startsWith("UNCERTAIN")) throw error;
    }
    await sleep(10);
  }
  console.log("sent", String(sent));
  process.exit(0);
}

main().catch(fail);
