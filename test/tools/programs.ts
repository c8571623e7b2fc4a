import { spawnSync } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import { expect } from 'vitest'
import { BIN } from '../support/names.js'
import { newFolder } from '../support/site.js'

/** Runs a program that must be installed. Returns its status and everything it printed. */
export function attempt(program, args, options = {}) {
  const { error, status, stdout, stderr } = spawnSync(program, args, { encoding: 'utf8', ...options })
  if (error) throw new Error(`These tests need ${program}; .ci/run names its package. ${error.message}`)
  return { status, output: stdout + stderr }
}

export function succeed(program, args, options) {
  const { status, output } = attempt(program, args, options)
  expect(status, output).toBe(0)
  return output
}

/** An environment in which `radix` is this checkout's command. */
export function withRadixOnPath() {
  const folder = newFolder()
  fs.writeFileSync(path.join(folder, 'radix'), `#!/bin/sh\nexec '${process.execPath}' '${BIN}' "$@"\n`, { mode: 0o755 })
  return { ...process.env, PATH: `${folder}${path.delimiter}${process.env.PATH}` }
}
