/** Builds after an install. During a global install from git, npm has not fetched what the build needs. */
import { execSync } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'

const root = path.join(import.meta.dirname, '..')
if (!fs.existsSync(path.join(root, 'node_modules', 'esbuild')))
  execSync('npm ci --include=dev --global=false --ignore-scripts', { cwd: root, stdio: 'inherit' })
await import('./build.js')
