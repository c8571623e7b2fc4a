import { sha256 } from '../model/digest.js'
import type { Script, ScriptPackage } from '../model/script-package.js'
import type { Step } from './planner/plan.js'

/** A squash stands for the very steps that it was proved against. After a fix of one of them, it stands for nothing. */
export function stepsKey(steps: readonly Step[]): string {
  const lines = steps.map((step) => [
    step.layer,
    step.from,
    step.to,
    ...(step.kind === 'script' ? [step.phase, step.name, step.script.checksum] : []),
  ])
  return sha256(JSON.stringify(lines))
}

export interface Shortcut {
  layer: string
  release: string
  script: Script
  steps: Step[]
}

/** The squash that takes an installation furthest. */
export function findSquash(steps: readonly Step[], packages: readonly ScriptPackage[]): Shortcut | undefined {
  const found = packages.flatMap(({ layer, to, squash }) => {
    const own = steps.slice(0, squash?.steps)
    return squash && stepsKey(own) === squash.key ? { layer, release: to, script: squash.script, steps: own } : []
  })
  return found.sort((a, b) => b.steps.length - a.steps.length)[0]
}
