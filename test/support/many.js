/** Runs hundreds of commands in one process, for setting up: a JSON list on stdin of [program, ...arguments]. */
import { execFileSync } from 'node:child_process'
import fs from 'node:fs'
import { loadBundle } from '../../bin/load.js'

const { run } = loadBundle().exports
for (const [program, ...args] of JSON.parse(fs.readFileSync(0, 'utf8'))) {
  if (program === 'radix') await run([...args, '--yes'])
  else if (program === 'write') fs.writeFileSync(...args)
  else execFileSync(program, args)
  if (process.exitCode) break
}
