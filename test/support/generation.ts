import { CORE } from './names.js'
import { onScratch } from './site.js'

/** The arguments that generate a script for a wanted schema. */
export const generate = (site, wanted, ...args) => {
  site.write({ '.radix/wanted.sql': wanted })
  return ['script', 'generate', CORE, 'change', '--like-file', '.radix/wanted.sql', onScratch(), ...args]
}

export const forget = (site, { upgrade, downgrade }) =>
  site.write({ [upgrade]: null, ...(downgrade && { [downgrade]: null }) })
