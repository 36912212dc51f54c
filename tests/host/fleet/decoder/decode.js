// Eclipse Tahu's Sparkplug B codec as a filter: a payload in hexadecimal on each line becomes JSON.
// With the argument "encode" it goes the other way.
const codec = require("sparkplug-payload").get("spBv1.0");
const { Payload } = require("sparkplug-payload/lib/sparkplugPayloadProto").org.eclipse.tahu.protobuf;

// A data message has no types, so each metric takes that of its birth, as in a host application.
const born = {};
function decode(bytes) {
  const payload = Payload.decode(bytes);
  const typed = payload.metrics.some((metric) => Object.hasOwn(metric, "datatype"));
  for (const metric of payload.metrics) {
    metric.datatype = born[metric.name] = metric.datatype || born[metric.name];
  }
  return { typed, ...codec.decodePayload(Payload.encode(payload).finish()) };
}

const plain = (_, value) => (value && value.toNumber ? value.toNumber() : value);
require("readline").createInterface({ input: process.stdin }).on("line", (line) => {
  if (process.argv[2] === "encode") {
    console.log(Buffer.from(codec.encodePayload(JSON.parse(line))).toString("hex"));
  } else {
    console.log(JSON.stringify(decode(Buffer.from(line, "hex")), plain));
  }
});
