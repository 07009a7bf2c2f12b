// Gives the document on standard input to AsyncAPI's own parser, and prints what the parser made of it.
const fs = require("node:fs");
const net = require("node:net");

// The parser would fetch a reference to another document. Here it cannot, and the attempt is reported.
let connections = 0;
net.Socket.prototype.connect = () => {
  connections += 1;
  throw new Error("the test allows no connection");
};

const { Parser } = require("@asyncapi/parser");

new Parser().parse(fs.readFileSync(0, "utf8")).then(({ document, diagnostics }) => {
  const remarks = diagnostics.map(({ severity, code, message, path }) => ({ severity, code, message, path }));
  const operations = (document?.operations().all() ?? []).map((each) => [each.channels().all()[0].address(), each.action()]);
  console.log(JSON.stringify({ remarks, operations, connections }));
});
