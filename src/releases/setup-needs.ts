import type { Dialog } from '../model/dialog.js'
import type { LayerVersion } from '../model/layer.js'
import { byKind, localName, provisionsOf, setupOf, withProvisions } from '../model/needs.js'
import type { Draft } from '../project/draft.js'
import type { Rehearser } from '../rehearsal/rehearser.js'
import { loadParser } from '../scripts/parser.js'
import { analyseSetup } from '../scripts/setup-analysis.js'
import { narrowed } from '../scripts/version.js'

async function findOpaque(layer: LayerVersion): Promise<string | undefined> {
  for (const file of setupOf([layer])) if ((await analyseSetup(file, await loadParser())).isOpaque) return file.path
  return undefined
}

/** Adds to a draft's needs what its set-up SQL creates by dynamic SQL, which only running it shows. */
export async function completeNeeds(draft: Draft, rehearser: Rehearser | undefined, dialog: Dialog): Promise<void> {
  for (const layer of draft.layers.filter(({ vendor }) => !vendor)) {
    const opaque = await findOpaque(layer)
    if (opaque === undefined) continue
    if (!rehearser) {
      dialog.warn(`Without a rehearsal, packages do not state what ${opaque} creates by dynamic SQL or in routines.`)
      continue
    }
    const { made, values } = await rehearser.provisionsOf(narrowed(draft, layer.uri))
    const stated = provisionsOf([layer])
    const parameters = setupOf([layer]).flatMap((file) => file.parameters ?? [])
    const withParameter = (name: string) => {
      const source = parameters.find((parameter) => values.get(parameter) && name.includes(values.get(parameter) ?? ''))
      return source === undefined ? name : name.replace(values.get(source) ?? '', () => `\${${source}}`)
    }
    const more = byKind((kind) =>
      (made.get(layer.uri)?.[kind] ?? [])
        .filter((name) => !stated[kind].some((known) => localName(known, values) === name))
        .map(withParameter),
    )
    layer.needs = withProvisions(layer.needs, more)
  }
}
