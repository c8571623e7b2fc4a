import { failed } from '../model/errors.js'
import type { ScriptPackage } from '../model/script-package.js'
import type { Project } from '../project/project.js'
import { assertLive, readRelease } from '../project/records.js'
import { readIndex, storedVersion, writeSquash } from '../project/script-store.js'
import { contentOf } from '../rehearsal/drafts/workbench.js'
import type { Rehearser } from '../rehearsal/rehearser.js'
import { squash, type Squashed } from '../rehearsal/squash/squash.js'
import { analyseScript } from '../scripts/analyse.js'
import { loadParser } from '../scripts/parser.js'
import { scriptSteps } from '../scripts/planner/plan.js'
import { stepsKey } from '../scripts/squashes.js'
import { narrowed, planFrom } from '../scripts/version.js'

/** Records a squash for each of a release's own layers, with its bases: all of them, or none. */
export async function squashRelease(project: Project, number: string, rehearser: Rehearser) {
  const catalog = await project.catalog()
  const release = await readRelease(catalog, number)
  assertLive(release)
  const whole = await storedVersion(catalog, `release ${release.number}`, release.layers)
  const versions = release.layers
    .filter(({ vendor }) => !vendor)
    .map(({ uri }) => ({ layer: uri, version: narrowed(whole, uri) }))
  const made: (Omit<Squashed, 'steps'> & {
    layer: string
    scripts: number
    record: NonNullable<ScriptPackage['squash']>
  })[] = []
  for (const { layer, version } of versions.filter((own) => scriptSteps(planFrom([], own.version)).length > 0)) {
    const { text, steps, kept, rows } = await squash(version, rehearser)
    const parameters = version.layers.flatMap((own) => Object.keys(own.parameters))
    const script = await analyseScript(
      { name: 'squash.sql', path: 'squash.sql', content: contentOf(text) },
      await loadParser(),
      parameters,
    )
    made.push({
      layer,
      text,
      kept,
      rows,
      scripts: scriptSteps({ steps }).length,
      record: { steps: steps.length, key: stepsKey(steps), script },
    })
  }
  if (made.length === 0)
    throw failed('no-scripts', `Release ${release.number} has no scripts to squash.`, 'Name a release that has some.')
  await project.change(async (current, change) => {
    change.message = `Squash release ${release.number}`
    for (const { layer, text, record } of made) {
      const { packages, archived } = await readIndex(current, layer)
      const own = packages.find(({ kind, to }) => kind === 'release' && to === release.number)
      if (!own || archived.has(own))
        throw failed(
          'unknown-release',
          `Release ${release.number} was deleted or archived meanwhile.`,
          'See "radix release list".',
        )
      writeSquash(change, { ...own, squash: record }, contentOf(text))
    }
  })
  return {
    release: release.number,
    layers: made.map(({ layer, scripts, rows, kept }) => ({ uri: layer, scripts, rows, kept })),
  }
}
