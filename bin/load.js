const fs = require('node:fs')
const { createRequire } = require('node:module')
const path = require('node:path')
const vm = require('node:vm')

const BUNDLE = path.join(__dirname, '..', 'dist', 'cli', 'radix.cjs')
const CODE_CACHE = `${BUNDLE}.cache`

/** Runs the bundle, with the bytecode that the build left beside it. Another Node version ignores that and compiles. */
function loadBundle() {
  if (!fs.existsSync(BUNDLE)) {
    process.stderr.write('Error: radix has not been built.\nNext: Run "npm ci" in its folder.\n')
    process.exit(1)
  }
  const cachedData = fs.existsSync(CODE_CACHE) ? fs.readFileSync(CODE_CACHE) : undefined
  const script = new vm.Script(fs.readFileSync(BUNDLE, 'latin1'), { filename: BUNDLE, cachedData })
  const bundle = { exports: {} }
  script.runInThisContext()(bundle, bundle.exports, createRequire(BUNDLE), BUNDLE, path.dirname(BUNDLE))
  return { exports: bundle.exports, script }
}

module.exports = { loadBundle, CODE_CACHE }
