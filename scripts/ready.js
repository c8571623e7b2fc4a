/** Installs and builds whatever is missing or out of date, so that each npm script works on a fresh clone. */
import { execSync } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'

const root = path.join(import.meta.dirname, '..')
const run = (command) => execSync(command, { cwd: root, stdio: ['ignore', process.stderr, process.stderr] })

function changedAt(name) {
  const file = path.join(root, name)
  const stats = fs.statSync(file, { throwIfNoEntry: false })
  const inside = stats?.isDirectory() ? fs.readdirSync(file).map((child) => changedAt(path.join(name, child))) : []
  return Math.max(stats?.mtimeMs ?? 0, ...inside)
}

if (changedAt('node_modules/.package-lock.json') < changedAt('package-lock.json') - 1000) run('npm ci --include=dev')
if (changedAt('dist/types/index.d.ts') < Math.max(...['src', 'scripts', 'package.json'].map(changedAt)))
  run('npm run build')
