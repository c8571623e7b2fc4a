#!/usr/bin/env node
// bin/package.json makes this file CommonJS, which starts faster than an ES module.
const { loadBundle } = require('./load.js')

// V8 lets a heap grow to several times what is live, too much for a long run that holds 100,000 files' names.
// This stays out of the bundle: V8 would reject the bytecode of a build that had changed a flag while warming up.
setTimeout(() => require('node:v8').setFlagsFromString('--heap-growing-percent=20'), 500).unref()

loadBundle().exports.run(process.argv.slice(2))
