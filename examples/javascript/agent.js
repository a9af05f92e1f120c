// An agent in JavaScript, written from docs/protocol.md. It speaks version 1, and plays the policies
// eps-mats and mats with exact elimination, one trial, 64 bits and no deadline.
//
//   npm install
//   node agent.js site/agent-pump

import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import { decode, encode } from "@msgpack/msgpack";
import mqtt from "mqtt";

const [HELLO, SETUP, OPEN, UP, DOWN, , ASK, ACTION, STOP, REPORT] = Array(10).keys();

const folder = process.argv[2] ?? ".";
const { broker, run, party, scenario } = JSON.parse(readFileSync(resolve(folder, "access.json"), "utf8"));
const topic = (receiver) => `matsnet/${run}/${receiver}/${party}`;
const client = mqtt.connect({
  protocol: (broker.websocket_path ? "ws" : "mqtt") + (broker.tls ? "s" : ""),
  host: broker.host,
  port: broker.port,
  path: broker.websocket_path,
  username: broker.username,
  password: broker.password,
  ca: broker.ca_file ? readFileSync(resolve(folder, broker.ca_file)) : undefined,
  will: { topic: topic("coordinator"), payload: "matsnet 1 gone " },
  queueQoSZero: false,
});

let setup = null; // what the last Setup said, and the statistics that go with it
let sweeps = new Map(); // by number; a peer's message can come before the Open

const send = (receiver, ...fields) => client.publish(topic(receiver), Buffer.from(encode([1, ...fields])));
const hello = () => send("coordinator", HELLO, setup?.token ?? -1, setup?.credited ?? 0, scenario, false);
const doubles = (bytes) => new Float64Array(Uint8Array.from(bytes).buffer);
const normal = () => Math.sqrt(-2 * Math.log(1 - Math.random())) * Math.cos(2 * Math.PI * Math.random());

function fail(cause) {
  console.error(cause);
  process.exitCode = 1;
  client.publish(topic("coordinator"), `matsnet 1 failed ${cause}`, () => client.end());
}

// Tables are flat, with the last agent varying fastest. `arms` maps an agent to the position of its arm.
const length = (scope) => scope.reduce((count, agent) => count * setup.sizes.get(agent), 1);
const entry = (scope, arms) => scope.reduce((at, agent) => at * (setup.sizes.get(agent) ?? 1) + (arms.get(agent) ?? 0), 0);

function armsAt(scope, position) {
  const arms = new Map();
  for (const agent of [...scope].reverse()) {
    arms.set(agent, position % setup.sizes.get(agent));
    position = Math.floor(position / setup.sizes.get(agent));
  }
  return arms;
}

function onSetup(token, epoch, sweep, _clock, theirScenario, role, settings, network) {
  if (theirScenario !== scenario) return fail("the coordinator runs another scenario");
  const plain = "children" in role.place && settings.trials === 1 && settings.bits === 64 && !network.deadline_ms;
  if (!plain || role.tables.some((table) => table.posterior !== "gaussian")) {
    return fail("this example plays only eps-mats or mats, by exact elimination, with one trial, 64 bits and no deadline");
  }
  if (token !== setup?.token) {
    setup = { token, epoch, role, settings, sizes: new Map(role.sizes), credited: 0, opened: sweep - 1 };
    const zeros = (table) => new Float64Array(length(table.scope));
    setup.known = role.tables.map((table) => ({ pulls: zeros(table), means: zeros(table) }));
    sweeps = new Map();
  }
  hello();
}

function learn(sweep, since, rewards) {
  if (!Array.isArray(rewards)) {
    if (sweep <= setup.credited) return;
    const totals = doubles(rewards);
    let at = 0;
    for (const column of ["pulls", "means"]) {
      for (const known of setup.known) known[column] = totals.slice(at, (at += known[column].length));
    }
    setup.credited = sweep;
  } else if (since <= setup.credited) {
    for (const records of rewards.slice(setup.credited - since)) {
      records.forEach((record, table) => {
        if (record === null) return;
        const [arm, more, mean] = record.length === 2 ? [record[0], 1, record[1]] : record;
        const { pulls, means } = setup.known[table];
        pulls[arm] += more;
        means[arm] += ((mean - means[arm]) * more) / pulls[arm];
      });
      setup.credited += 1;
    }
  }
}

function sweepNumbered(number) {
  if (!sweeps.has(number)) sweeps.set(number, { number, heard: new Map(), sent: new Map() });
  return sweeps.get(number);
}

function onOpen(number, since, rewards) {
  learn(number, since, rewards);
  if (number < setup.opened) return;
  if (setup.credited < number) return hello();
  const sweep = sweepNumbered(number);
  const { children, parent } = setup.role.place;
  if (number > setup.opened) {
    setup.opened = number;
    sweeps.delete(number - 1);
    advance(sweep);
  } else if (sweep.arm !== undefined) {
    send("coordinator", ACTION, setup.epoch, number, setup.credited, [sweep.arm]);
  } else {
    const peers = sweep.table ? [parent] : children.map((child) => child.agent);
    for (const peer of peers.filter((each) => !sweep.heard.has(each))) {
      send(peer, ASK, setup.epoch, number, sweep.table ? 1 : 0);
    }
  }
}

function advance(sweep) {
  const { role, settings } = setup;
  const { parent, separator, children } = role.place;
  const [axes, columns] = [[...separator, party], role.arms.length];
  const pass = (peer, kind, step, numbers) => {
    sweep.sent.set(peer, [kind, setup.epoch, sweep.number, step, new Uint8Array(numbers.buffer)]);
    send(peer, ...sweep.sent.get(peer));
  };
  const row = (number) => sweep.table.slice(number * columns, (number + 1) * columns);
  if (sweep.number !== setup.opened || sweep.arm !== undefined) return;

  if (!sweep.table) {
    if (!children.every((child) => sweep.heard.has(child.agent))) return;
    const draw = (mean, pulls) => mean + (Math.random() < settings.epsilon) * normal() * Math.sqrt(settings.c / (pulls + 1));
    const terms = [
      ...setup.known.map(({ pulls, means }, at) => [role.tables[at].scope, means.map((mean, arm) => draw(mean, pulls[arm]))]),
      ...children.map((child) => [child.separator, doubles(sweep.heard.get(child.agent))]),
    ];
    sweep.table = Array.from({ length: length(axes) }, (_, position) => {
      const arms = armsAt(axes, position);
      const forbids = (rule) => rule.members.every((member, at) => rule.arms[at].includes(arms.get(member) ?? 0));
      return role.rules.some(forbids) ? -Infinity : terms.reduce((sum, [scope, table]) => sum + table[entry(scope, arms)], 0);
    });
    const best = Float64Array.from({ length: length(separator) }, (_, number) => Math.max(...row(number)));
    if (parent !== null) pass(parent, UP, 0, best);
  }

  if (parent !== null && !sweep.heard.has(parent)) return;
  const number = parent === null ? 0 : Buffer.from(sweep.heard.get(parent)).readUInt32LE();
  const values = row(number);
  const equals = [...values.keys()].filter((arm) => values[arm] === Math.max(...values));
  sweep.arm = equals[Math.floor(Math.random() * equals.length)];
  const arms = armsAt(axes, number * columns + sweep.arm);
  for (const child of children) pass(child.agent, DOWN, 1, Uint32Array.of(entry(child.separator, arms)));
  send("coordinator", ACTION, setup.epoch, sweep.number, setup.credited, [sweep.arm]);
}

function onStop(sweep, since, rewards, last) {
  learn(sweep, since, rewards);
  if (setup.credited < since) return hello();
  send("coordinator", REPORT, setup.epoch, [], 0);
  if (last) client.end();
}

function onMessage(sender, payload) {
  const presence = /^matsnet (\d+) (\w+) /.exec(payload.toString("latin1", 0, 40));
  if (presence) {
    if (sender !== "coordinator" || presence[2] !== "ping") return;
    return presence[1] === "1" ? client.publish(topic(sender), "matsnet 1 here ") : fail("the run needs protocol version 2");
  }
  const [version, kind, ...fields] = decode(payload);
  const [epoch, number, ...rest] = fields;
  if (version !== 1) return;
  if (sender === "coordinator") {
    if (kind === SETUP) onSetup(...fields);
    else if (epoch !== setup?.epoch) hello();
    else if (kind === OPEN) onOpen(number, ...rest);
    else if (kind === STOP) onStop(number, ...rest);
  } else if (epoch === setup?.epoch && (number === setup.opened || number === setup.opened + 1)) {
    const [sweep, peer] = [sweepNumbered(number), Number(sender)];
    if (kind === ASK && sweep.sent.has(peer)) send(peer, ...sweep.sent.get(peer));
    if (kind === UP || kind === DOWN) {
      sweep.heard.set(peer, rest[1]);
      advance(sweep);
    }
  }
}

client.on("connect", () => {
  client.stream.setNoDelay?.(true);
  client.subscribe(`matsnet/${run}/${party}/+`, hello);
});
client.on("error", (error) => console.error(`waiting for the broker (${error.message || error.code})`));
client.on("message", (name, payload) => {
  try {
    onMessage(name.split("/").at(-1), payload);
  } catch (error) {
    console.error(`ignored a message on ${name}: ${error.message}`);
  }
});
setInterval(() => setup || hello(), 1000).unref();
