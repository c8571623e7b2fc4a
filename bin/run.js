#!/usr/bin/env node
// bin/package.json makes this file CommonJS, which starts faster than an ES module.
const { loadBundle } = require('./load.js')

loadBundle().exports.run(process.argv.slice(2))
