/** What the builds of dist/ and of the executable must agree on. */

/** Large, seldom needed, or in need of their own files: these are loaded from node_modules on use. */
export const UNBUNDLED = [
  '@dagrejs/dagre',
  '@electric-sql/pglite',
  'diff',
  'fast-xml-parser',
  'inquirer',
  'libpg-query',
  'marked',
  'node-forge',
  'nodemailer',
  'pg-native',
  'pgsql-deparser',
  'simple-git',
  'smol-toml',
  'typescript',
  'yaml',
]

/** Makes a bundle the function that bin/load.js calls. */
export const AROUND_BUNDLE = {
  banner: {
    js: "(function (module, exports, require, __filename, __dirname) { const bundleUrl = require('node:url').pathToFileURL(__filename).href;",
  },
  footer: { js: '})' },
}
