// Loaded before either app: it tells the benchmark the CPU time used, and ends when the benchmark does.
process.on("message", () => process.send(process.cpuUsage()))
process.on("disconnect", () => process.exit())
