/** Builds after an install. During a global install from git, npm has not fetched what the build needs. */
import { execSync } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'

const root = path.join(import.meta.dirname, '..')
const { _PACOTE_NO_PREPARE_: isFromGit, npm_config_global: isGlobal, npm_config_install_links: copies } = process.env
if (isFromGit && isGlobal && !copies) {
  // npm would leave a link to its temporary clone, and then delete the clone.
  console.error('To install radix globally from a git URL, pass --install-links to npm.')
  process.exit(1)
}
if (!fs.existsSync(path.join(root, 'node_modules', 'esbuild')))
  execSync('npm ci --include=dev --global=false --ignore-scripts', { cwd: root, stdio: 'inherit' })
await import('./build.js')
