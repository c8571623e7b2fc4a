import type { Environment } from './fields.js'
import type { Level } from './finding.js'
import type { LayerVersion } from './layer.js'
import type { NoteFilter } from './notes.js'
import type { Status } from './release-status.js'
import type { Form, Selection } from './unit-selection.js'

/** The documents that radix keeps in the catalog. docs/formats.md says where each one lies. */

export interface Stamp {
  at: string
  by: string
}

export interface Config {
  format: number
  title: string
  trunk: string
  recipients: string[]
  /** Levels of lint rules that differ from their defaults. */
  rules: Record<string, Level>
  checkCommand?: string
  /** The oldest major version of PostgreSQL that the product supports. */
  postgres?: number
  /** The schema that the product lives in. */
  schema?: string
}

export interface ReleasedLayer extends LayerVersion {
  /** For a vendor's layer: the received kit that it came from. */
  vendor?: { product: string; kit: string }
}

export interface Release {
  format: number
  number: string
  previous: string | null
  branch: string
  /** The commit that was released. */
  source: string
  /** The tagged commit: the source, or a child of it that adds what a checkout, the builds and `files` give. */
  commit: string
  created: Stamp
  layers: ReleasedLayer[]
}

export interface Customer extends NoteFilter {
  format: number
  uri: string
  title: string
  /** The top layer of what the customer gets. */
  product: string
  status: 'test' | 'prod'
  languages: string[]
  prefix: string
  notes: string
  recipients: string[]
  /** Connection URLs by name, without passwords. */
  databases: Record<string, string>
  selection: Selection
  /** Kits entered by hand; a log exported later takes precedence. */
  kits: Partial<Record<Environment, { kit: string; at: string }>>
  /** The names of deleted kits, which are never used again. */
  deletedKits: string[]
}

export interface Kit {
  format: number
  name: string
  customer: string
  product: string
  release: string
  releaseStatus: Status
  previous: string | null
  /** If that kit had been set aside: which of its name it is. */
  previousAside?: string
  description: string
  created: Stamp
  units: Record<string, Form>
  /** The catalog commit that the kit was cut from. Reading scripts and notes there makes its packages repeatable. */
  catalog: string
  /** The git id of the expected schema, if the kit was rehearsed. */
  schema?: string
  /** For a fix kit: the problem that it corrects. */
  problem?: string
  /** Its packages hold only its customer's repairs. Those of the first release held all, and are made again as they were. */
  scopesFixes?: boolean
  /** Its packages hold a README.txt, which those of earlier kits lack. */
  hasReadme?: boolean
  /** Its downgrade scripts failed their rehearsal. */
  unsoundDowngrade?: boolean
  /** Its release's notes have changed since the previous kit, so that even an update within the release holds them. */
  repeatsNotes?: boolean
}

export interface ReceivedKit {
  format: number
  name: string
  customer: string
  product: string
  release: string
  previous: string | null
  digest: string
  /** The tagged commit that holds its files. */
  commit: string
  /** The fingerprint of the signer's certificate; null for an unsigned package. */
  signer: string | null
  loaded: Stamp
  layers: LayerVersion[]
  units: Record<string, Form>
}

export interface Promotion extends Stamp {
  /** `release 1.2` or `kit 3-1.2` */
  version: string
  /** Tells apart kits of different products or customers that have one name. */
  owner?: string
}

export interface EnvironmentState {
  format: number
  /** Oldest first; the last one is in operation. */
  history: Promotion[]
  unfinished?: Promotion & { stopped: boolean; done: string[]; error?: string }
}
