export { afterSteps as after } from '../../src/scripts/planner/plan.js'

/** A name that ends in "!" has no downgrade. "name@2" is another text under the same name. */
export function script(spelled) {
  const name = spelled.replace(/[!@].*/, '')
  return {
    name,
    checksum: spelled.replace('!', ''),
    size: 1,
    downgrade: spelled.endsWith('!') ? undefined : { name, checksum: `undo ${spelled}`, size: 1 },
  }
}

export function scriptPackage(layer, ends, { run = [], pre = [], post = [], repeat, ...rest } = {}) {
  const [from, to] = ends.split('-')
  return {
    format: 1,
    layer,
    from,
    to,
    kind: 'release',
    bases: {},
    pre: pre.map(script),
    transition: run.map(script),
    ...(repeat && { repeatable: repeat.map(script) }),
    post: post.map(script),
    checks: [],
    ...rest,
  }
}

export const at = (releases) => new Map(Object.entries(releases).map(([uri, release]) => [uri, { release }]))

export const spell = ({ steps }) =>
  steps.filter(({ kind }) => kind === 'script').map(({ layer, phase, name }) => `${layer}.${phase}:${name}`)
