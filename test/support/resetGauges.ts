// Test files share a process, and these gauges belong to the process. Each file starts with them at zero.
import { openConnections as streams } from "../../src/broadcast/sse/connection.js"
import { openConnections as sockets } from "../../src/router/serving/observe.js"

for (const gauge of [streams, sockets]) gauge.unsafeUpdate(0, [])
